import type { Principal } from '@keymesh/guard';
import { createParamDecorator } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { Origin } from '../audit/audit-entry.js';
import { parseAddress } from './trusted-proxies.js';

export type Request = FastifyRequest & { user?: Principal };

/** Fastify's `ip` has followed X-Forwarded-For through the trusted proxies, so it can be any text. */
export function addressOf(request: FastifyRequest): string {
  return (parseAddress(request.ip) ?? parseAddress(request.socket.remoteAddress))?.toString() ?? 'unknown';
}

/** Keeps text that another program signed fit for Redis's JSON and for a header. */
export function wellFormed(text: string): string {
  return Buffer.from(text).toString();
}

export function originOf(request: Request, user = request.user): Origin {
  return { actor: user && wellFormed(user.sub), address: addressOf(request) };
}

/** The caller's `Origin`, for the audit trail. */
export const RequestOrigin: () => ParameterDecorator = createParamDecorator((_data: unknown, context) =>
  originOf(context.switchToHttp().getRequest<Request>()),
);
