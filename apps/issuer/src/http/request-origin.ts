import { isIPv4 } from 'node:net';
import type { Principal } from '@keymesh/guard';
import { type Origin, parseAddress, wellFormed } from '@keymesh/issuer/engine';
import { createParamDecorator } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

const MAX_AGENT_LENGTH = 160;

export type Request = FastifyRequest & { user?: Principal };

/** Fastify's `ip` has followed X-Forwarded-For through the trusted proxies, so it can be any text. */
export function addressOf(request: FastifyRequest): string {
  const { ip } = request;
  // It has only one spelling.
  if (isIPv4(ip)) return ip;
  return (parseAddress(ip) ?? parseAddress(request.socket.remoteAddress))?.toString() ?? 'unknown';
}

export function agentOf({ headers }: FastifyRequest): string {
  return (headers['user-agent'] ?? '').slice(0, MAX_AGENT_LENGTH);
}

export function originOf(request: Request): Origin {
  const { user } = request;
  return { actor: user && wellFormed(user.sub), address: addressOf(request) };
}

/** The caller's `Origin`, for the audit trail. */
export const RequestOrigin: () => ParameterDecorator = createParamDecorator((_data: unknown, context) =>
  originOf(context.switchToHttp().getRequest<Request>()),
);
