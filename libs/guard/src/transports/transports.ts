import type { ExecutionContext } from '@nestjs/common';
import { type Principal, tokenOf } from '../verifier/principal.js';
import { graphql } from './graphql.js';
import { http } from './http.js';
import { rpc } from './rpc.js';
import { dig, type Transport } from './transport.js';
import { ws } from './ws.js';

const TRANSPORTS = new Map<string, Transport>(Object.entries({ http, graphql, ws, rpc }));

export function transportOf(context: ExecutionContext): Transport | undefined {
  return TRANSPORTS.get(context.getType());
}

export function principalOf(context: ExecutionContext): Principal | undefined {
  const user = dig(transportOf(context)?.userHolder(context.getArgs()), 'user');
  return tokenOf(user) === undefined ? undefined : (user as Principal);
}
