import { KeymeshError } from '@keymesh/token';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { AccessRules } from '../access/access-rules.js';
import type { Gate } from '../access/gate.js';
import { rpc } from '../transports/rpc.js';
import type { TokenReader } from '../transports/token-reader.js';
import type { Transport } from '../transports/transport.js';
import { transportOf } from '../transports/transports.js';
import { ws } from '../transports/ws.js';
import { isPending, type Principal } from '../verifier/principal.js';

function letIn(transport: Transport, args: unknown[], principal: Principal | undefined): true {
  const holder = principal && transport.userHolder(args);
  if (typeof holder === 'object' && holder !== null) (holder as { user?: Principal }).user = principal;
  return true;
}

async function refuse(transport: Transport, args: unknown[], error: unknown): Promise<never> {
  throw error instanceof KeymeshError ? await transport.refusal(error, args) : error;
}

/** The global guard. For a token that it has seen before, it answers without a promise. */
export class KeymeshGuard implements CanActivate {
  private readonly judged = new WeakSet<ExecutionContext>();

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
    // A socket's message or a microservice's call can come here twice: as to a global guard, and by the relay.
    if (transport === ws || transport === rpc) {
      if (this.judged.has(context)) return true;
      this.judged.add(context);
    }

    const args = context.getArgs<unknown[]>();
    try {
      const admitted = this.gate.admit(access, transport.token(args, this.readToken));
      if (!isPending(admitted)) return letIn(transport, args, admitted);
      return admitted.then(
        (principal) => letIn(transport, args, principal),
        (error: unknown) => refuse(transport, args, error),
      );
    } catch (error) {
      return refuse(transport, args, error);
    }
  }
}
