import type { ExecutionContext } from '@nestjs/common';
import { type Principal, tokenOf } from '../verifier/principal.js';
import { http } from './http.js';
import { dig, type Transport } from './transport.js';

const TRANSPORTS = new Map<string, Transport>([['http', http]]);

export function transportOf(context: ExecutionContext): Transport | undefined {
  return TRANSPORTS.get(context.getType());
}

export function principalOf(context: ExecutionContext): Principal | undefined {
  const user = dig(transportOf(context)?.userHolder(context.getArgs()), 'user');
  return tokenOf(user) === undefined ? undefined : (user as Principal);
}
