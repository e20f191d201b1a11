import { KeymeshError } from '@keymesh/token';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { AccessRules } from '../access/access-rules.js';
import type { Gate } from '../access/gate.js';
import type { TokenReader } from '../transports/token-reader.js';
import type { Transport } from '../transports/transport.js';
import { transportOf } from '../transports/transports.js';
import type { Principal } from '../verifier/principal.js';

function letIn(transport: Transport, args: unknown[], principal: Principal | undefined): true {
  const holder = principal && (transport.userHolder(args) as { user?: Principal } | undefined);
  if (holder) holder.user = principal;
  return true;
}

async function refuse(transport: Transport, args: unknown[], error: unknown): Promise<never> {
  throw error instanceof KeymeshError ? await transport.refusal(error, args) : error;
}

/** The global guard. For a token that it has seen before, it answers without a promise. */
export class KeymeshGuard implements CanActivate {
  constructor(
    private readonly rules: AccessRules,
    private readonly gate: Gate,
    private readonly readToken: TokenReader,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const access = this.rules.of(context.getClass(), context.getHandler());
    if (access.access === 'public') return true;
    const transport = transportOf(context);
    if (!transport) return false;

    const args = context.getArgs<unknown[]>();
    try {
      const admitted = this.gate.admit(access, transport.token(args, this.readToken));
      if (!(admitted instanceof Promise)) return letIn(transport, args, admitted);
      return admitted.then(
        (principal) => letIn(transport, args, principal),
        (error: unknown) => refuse(transport, args, error),
      );
    } catch (error) {
      return refuse(transport, args, error);
    }
  }
}
