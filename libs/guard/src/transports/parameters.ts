import { type Caller, recordedCaller, tokenOf } from '@keymesh/verifier/engine';
import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { TRANSPORTS } from './index.js';

export function callerOf(context: ExecutionContext): Caller | undefined {
  return recordedCaller(TRANSPORTS.get(context.getType())?.userHolder(context.getArgs()));
}

/** What `resolveUser` gave, or without that option the `Principal`. Undefined for a caller without a token. */
export const CurrentUser: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context) => callerOf(context)?.user,
);

/** The token's claims, whatever `request.user` holds. */
export const CurrentPrincipal: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context) => callerOf(context)?.principal,
);

/** The caller's verified token as it was sent, for calling another service on their behalf. */
export const CurrentToken: () => ParameterDecorator = createParamDecorator((_data: unknown, context) =>
  tokenOf(callerOf(context)?.principal),
);
