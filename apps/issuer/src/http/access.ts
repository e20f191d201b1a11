import type { Rights, ServerOperation } from '@keymesh/api';
import type { Principal } from '@keymesh/guard';
import { realmOf } from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, isUserToken, KeymeshError } from '@keymesh/token';
import {
  applyDecorators,
  type CanActivate,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { ApiBearerAuth } from '@nestjs/swagger';
import { Config } from '../base/config.js';
import { HELP_DESK_OPERATIONS, SERVER_OPERATIONS, ServerRights } from '../base/server-rights.js';
import type { Reach } from './reach.js';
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

/** A token that any other service would accept is one that such a service could replay here. */
export const isForIssuer = ({ act, aud }: Principal): boolean => !act && String(aud) === ISSUER_AUDIENCE;

export function assertForIssuer(principal: Principal): void {
  if (isForIssuer(principal)) return;
  throw new KeymeshError(
    'forbidden',
    principal.act
      ? "An exchanged token never has an admin's rights here."
      : `This is an ordinary token. For an admin token, log in with "audience":"${ISSUER_AUDIENCE}".`,
  );
}

@Injectable()
class AdminGuard implements CanActivate {
  constructor(private readonly config: Config) {}

  canActivate(context: ExecutionContext): boolean {
    const principal = principalOf(context);
    if (principal.role !== this.config.adminRole || realmOf(principal.sub) !== undefined) {
      throw new KeymeshError('forbidden', `This needs the role ${this.config.adminRole}.`);
    }
    assertForIssuer(principal);
    return true;
  }
}

/** What `@Needs()` has found out about a request. */
interface Admission {
  readonly rights: Rights;
  readonly reach: Reach | undefined;
}

/** Any one of them will do. A refusal names the first. */
type Operations = readonly [ServerOperation | 'any', ...ServerOperation[]];

const OPERATION = Symbol('operation');
const admissions = new WeakMap<Request, Admission>();

@Injectable()
class RightsGuard implements CanActivate {
  constructor(
    private readonly config: Config,
    private readonly rights: ServerRights,
    private readonly reflector: Reflector,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<Request>();
    const caller = principalIn(request);
    const choices = this.reflector.getAllAndOverride<Operations>(OPERATION, [
      context.getHandler(),
      context.getClass(),
    ]);
    const rights = await this.rights.of(caller);
    const operation = choices.find((one) => one !== 'any' && rights.operations.includes(one)) ?? choices[0];
    if (operation === 'any' ? rights.operations.length === 0 : !rights.operations.includes(operation))
      throw this.refusal(operation);
    assertForIssuer(caller);
    admissions.set(request, { rights, reach: this.reachOf(caller, rights, operation) });
    return true;
  }

  private reachOf(
    { sub, role }: Principal,
    rights: Rights,
    operation: ServerOperation | 'any',
  ): Reach | undefined {
    const { adminRole, helpDeskRole } = this.config;
    if (rights.admin) return undefined;
    if (operation === 'any') return { adminRole, roles: [] };
    if (role === helpDeskRole || SERVER_OPERATIONS[operation] === 'all') return { adminRole };
    const helps = rights.help_desk && HELP_DESK_OPERATIONS.includes(operation);
    const reading = operation === 'keymesh:clients:write' ? 'keymesh:clients:read' : 'keymesh:users:read';
    const mayRead = rights.operations.includes(reading);
    return { adminRole, roles: helps ? undefined : rights.manages, self: sub, mayRead };
  }

  private refusal(operation: ServerOperation | 'any'): KeymeshError {
    const { adminRole, helpDeskRole } = this.config;
    const isForHelpDesk = operation === 'any' || HELP_DESK_OPERATIONS.includes(operation);
    const roles = isForHelpDesk && helpDeskRole ? `${adminRole} or ${helpDeskRole}` : adminRole;
    const grant = operation === 'any' ? 'something at the server' : operation;
    return new KeymeshError(
      'forbidden',
      `This needs the role ${roles}, or one that the policy allows ${grant}.`,
    );
  }
}

function admissionOf(context: ExecutionContext): Admission {
  const admission = admissions.get(context.switchToHttp().getRequest<Request>());
  if (!admission) throw new Error('This route has no @Needs().');
  return admission;
}

/** On a `@Needs()` route: the caller's `Reach`, for what changes a user or a client. */
export const CallerReach: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context) => admissionOf(context).reach,
);

/** On a `@Needs()` route: the caller's `Rights`. */
export const CallerRights: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context) => admissionOf(context).rights,
);

export const UserOnly = (): ClassDecorator & MethodDecorator =>
  applyDecorators(UseGuards(UserGuard), ApiBearerAuth());

export const AdminOnly = (): ClassDecorator & MethodDecorator =>
  applyDecorators(UseGuards(AdminGuard), ApiBearerAuth());

/** For an admin, and whoever has one of these operations, or any. It goes on a class or its methods, and not on both. */
export const Needs = (...operations: Operations): ClassDecorator & MethodDecorator =>
  applyDecorators(SetMetadata(OPERATION, operations), UseGuards(RightsGuard), ApiBearerAuth());
