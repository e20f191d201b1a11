// What every contender's app has besides its guard. With SET_UP=adopter that is a lookup of the app's own user, and a
// second global guard which reads that user.
import type { CanActivate, ExecutionContext, Provider } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';

export const ALLOWED_ROLE = 'local_client';

interface User {
  readonly name: string;
  readonly active: boolean;
}

const users = new Map<string, User>();

/** Answers at once, as from the app's own cache. */
function findUser(name: string): User {
  let user = users.get(name);
  if (!user) users.set(name, (user = { name, active: name !== 'inactive' }));
  return user;
}

class ActiveUserGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const { user } = context.switchToHttp().getRequest<{ user?: User }>();
    return user?.active ?? true;
  }
}

const isAdopter = process.env.SET_UP === 'adopter';
export const resolveUser = isAdopter ? findUser : undefined;
export const otherGuards: Provider[] = isAdopter ? [{ provide: APP_GUARD, useClass: ActiveUserGuard }] : [];
