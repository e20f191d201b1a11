import type { TokenVerifier } from '@keymesh/guard';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { bearerToken } from './access.js';

interface LargeBody {
  /** How much is read at most. */
  readonly bytes: number;
  /** Completes "The request body is over …". */
  readonly limit: string;
}

/** For a route that takes more than the usual 16 KiB. */
export const TakesLargeBody = (largeBody: LargeBody): MethodDecorator => RouteConfig({ largeBody });

export function largeBodyOf(config: unknown): LargeBody | undefined {
  return (config as { largeBody?: LargeBody } | undefined)?.largeBody;
}

/** Guards run after a body is parsed, so such a route checks the token first: a stranger cannot keep it busy. */
export function allowLargeBodies(fastify: FastifyInstance, verifier: TokenVerifier): void {
  fastify.addHook('onRoute', (route) => {
    const largeBody = largeBodyOf(route.config);
    if (!largeBody) return;
    route.bodyLimit = largeBody.bytes;
    route.onRequest = async (request: FastifyRequest) => {
      await verifier.verify(bearerToken(request));
    };
  });
}
