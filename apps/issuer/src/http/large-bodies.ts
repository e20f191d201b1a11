import type { ServerOperation } from '@keymesh/api';
import type { TokenVerifier } from '@keymesh/guard';
import { KeymeshError } from '@keymesh/token';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { ServerRights } from '../base/server-rights.js';
import { assertForIssuer, bearerToken } from './access.js';

interface LargeBody {
  /** How much is read at most. */
  readonly bytes: number;
  /** Completes "The request body is over …". */
  readonly limit: string;
  /** Nothing is read from a caller without it. The route's own rule may ask for more. */
  readonly needs: ServerOperation;
}

/** For a route that takes more than the usual 16 KiB. */
export const TakesLargeBody = (largeBody: LargeBody): MethodDecorator => RouteConfig({ largeBody });

export function largeBodyOf(config: unknown): LargeBody | undefined {
  return (config as { largeBody?: LargeBody } | undefined)?.largeBody;
}

/** Guards run after a body is parsed, so such a route checks its caller first: no ordinary user can keep it busy. */
export function allowLargeBodies(
  fastify: FastifyInstance,
  verifier: TokenVerifier,
  rights: ServerRights,
): void {
  fastify.addHook('onRoute', (route) => {
    const largeBody = largeBodyOf(route.config);
    if (!largeBody) return;
    route.bodyLimit = largeBody.bytes;
    route.onRequest = async (request: FastifyRequest) => {
      const caller = await verifier.verify(bearerToken(request));
      if (!(await rights.of(caller)).operations.includes(largeBody.needs))
        throw new KeymeshError('forbidden', "This needs the admin's role, or a right that yours lacks.");
      assertForIssuer(caller);
    };
  });
}
