import type { Principal } from '@keymesh/guard';
import { realmOf } from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, isUserToken, KeymeshError } from '@keymesh/token';
import {
  applyDecorators,
  type CanActivate,
  type ExecutionContext,
  Injectable,
  UseGuards,
} from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import { Config } from '../base/config.js';
import type { Request } from './request-origin.js';

/** The global guard has run by now, and has put the principal there. */
export function principalIn({ user }: Request): Principal {
  if (!user) throw new KeymeshError('missing_token', 'A token is needed.');
  return user;
}

const principalOf = (context: ExecutionContext): Principal =>
  principalIn(context.switchToHttp().getRequest<Request>());

/** For the routes that check a token themselves, because its audience may be any. */
export function bearerToken({ headers }: Request): string {
  const token = /^Bearer\s+(.+)$/i.exec(headers.authorization ?? '')?.[1];
  if (token) return token;
  throw new KeymeshError('missing_token', 'A token is needed. Send it as Authorization: Bearer <token>.');
}

export function assertUser(principal: Principal): void {
  if (isUserToken(principal)) return;
  throw new KeymeshError(
    'forbidden',
    "This needs a person's own token, not a service's, an API key's or an exchanged one.",
  );
}

@Injectable()
class UserGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    assertUser(principalOf(context));
    return true;
  }
}

function assertForIssuer({ act, aud }: Principal): void {
  if (act) throw new KeymeshError('forbidden', "An exchanged token never has an admin's rights here.");
  // A token that any other service would accept is one that such a service could replay here.
  if (String(aud) !== ISSUER_AUDIENCE) {
    throw new KeymeshError(
      'forbidden',
      `This is an ordinary token. For an admin token, log in with "audience":"${ISSUER_AUDIENCE}".`,
    );
  }
}

@Injectable()
class AdminGuard implements CanActivate {
  constructor(private readonly config: Config) {}

  canActivate(context: ExecutionContext): boolean {
    const principal = principalOf(context);
    if (principal.role !== this.config.adminRole) {
      throw new KeymeshError('forbidden', `This needs the role ${this.config.adminRole}.`);
    }
    assertForIssuer(principal);
    return true;
  }
}

@Injectable()
class HelpDeskGuard implements CanActivate {
  constructor(private readonly config: Config) {}

  canActivate(context: ExecutionContext): boolean {
    const principal = principalOf(context);
    const { adminRole, helpDeskRole } = this.config;
    if (principal.role !== adminRole) {
      if (principal.role !== helpDeskRole) {
        const roles = helpDeskRole === undefined ? adminRole : `${adminRole} or ${helpDeskRole}`;
        throw new KeymeshError('forbidden', `This needs the role ${roles}.`);
      }
      // Role names are fleet-wide, and a realm's client has this audience for another purpose.
      if (!isUserToken(principal) || realmOf(principal.sub) !== undefined) {
        throw new KeymeshError('forbidden', "The help desk's right is for people with a Keymesh account.");
      }
    }
    assertForIssuer(principal);
    return true;
  }
}

/** On a `@HelpDesk()` route: the role whose holders this caller may not touch, if any. */
export function roleProtectedFrom({ adminRole }: Config, caller: Principal): string | undefined {
  return caller.role === adminRole ? undefined : adminRole;
}

export function adminIsProtected(): KeymeshError {
  return new KeymeshError('forbidden', 'This user is an admin, so only an admin can do that.');
}

export const UserOnly = (): ClassDecorator & MethodDecorator =>
  applyDecorators(UseGuards(UserGuard), ApiBearerAuth());

export const AdminOnly = (): ClassDecorator & MethodDecorator =>
  applyDecorators(UseGuards(AdminGuard), ApiBearerAuth());

/** For an admin, or the holder of KEYMESH_HELP_DESK_ROLE. A route that acts on a user asks `roleProtectedFrom`. */
export const HelpDesk = (): ClassDecorator & MethodDecorator =>
  applyDecorators(UseGuards(HelpDeskGuard), ApiBearerAuth());
