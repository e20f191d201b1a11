import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  SetMetadata,
  UnauthorizedException,
} from '@nestjs/common';
import { APP_GUARD, Reflector } from '@nestjs/core';
import { serve, StockController } from './route.js';
import { ALLOWED_ROLE, otherGuards, resolveUser } from './set-up.js';

export interface PeerClaims {
  readonly sub: string;
  readonly role: string;
}

interface Request {
  readonly headers: { readonly authorization?: string };
  user?: object;
}

const BEARER = 'Bearer ';

export const sharedSecret = (): Buffer => Buffer.from(process.env.SECRET ?? '', 'base64url');

/**
 * The route behind a guard as a careful team would write it: global, synchronous, and with the role check in the
 * same pass. `verify` throws for a bad token.
 */
export async function servePeer(verify: (token: string) => PeerClaims): Promise<void> {
  function authenticate({ headers: { authorization } }: Request): PeerClaims {
    if (!authorization?.startsWith(BEARER)) throw new UnauthorizedException();
    try {
      return verify(authorization.slice(BEARER.length));
    } catch {
      throw new UnauthorizedException();
    }
  }

  @Injectable()
  class JwtGuard implements CanActivate {
    constructor(private readonly reflector: Reflector) {}

    canActivate(context: ExecutionContext): boolean {
      const targets = [context.getHandler(), context.getClass()];
      if (this.reflector.getAllAndOverride<boolean | undefined>('public', targets)) return true;
      const request = context.switchToHttp().getRequest<Request>();
      const claims = authenticate(request);
      const roles = this.reflector.getAllAndOverride<string[] | undefined>('roles', targets);
      if (roles && !roles.includes(claims.role)) return false;
      request.user = resolveUser ? resolveUser(claims.sub) : claims;
      return true;
    }
  }

  SetMetadata('roles', [ALLOWED_ROLE])(StockController);
  await serve({ providers: [{ provide: APP_GUARD, useClass: JwtGuard }, ...otherGuards] });
}
