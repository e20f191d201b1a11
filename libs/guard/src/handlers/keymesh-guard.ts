// A guarded call, in order: handler-index.ts gives the handler's rule, its transport (such as transports/http.ts) gives
// the token, and the gate in libs/verifier/src/core/gate.ts decides. `andThen` and `orElse` are `then` and `catch` that
// make no promise for a value that is there already. Nest calls this guard through a wrapper in module/presence.ts,
// which adds nothing.
import { ERROR_STATUS, type ErrorCode, KeymeshError } from '@keymesh/token';
import {
  andThen,
  Attempt,
  type Caller,
  type Eventually,
  type Gate,
  orElse,
  recordCaller,
  type TokenReader,
} from '@keymesh/verifier/engine';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { Brokers } from '../brokers/brokers.js';
import type { Sockets } from '../connections/sockets.js';
import { watchStream } from '../connections/streams.js';
import type { TokenWatch } from '../connections/token-watch.js';
import { graphql, operationOf } from '../transports/graphql.js';
import { http } from '../transports/http.js';
import { TRANSPORTS } from '../transports/index.js';
import { rpc } from '../transports/rpc.js';
import { isObject, ruleForCall, type Transport } from '../transports/transport.js';
import { ws } from '../transports/ws.js';
import { takeEarlyAttempt } from './early-lookup.js';
import type { HandlerIndex, Target } from './handler-index.js';

/** Gives what to throw in place of Keymesh's own exception, or nothing to keep that. */
export type ExceptionFactory = (
  refusal: { readonly status: number; readonly code: ErrorCode; readonly message: string },
  context: ExecutionContext,
) => Error | undefined;

export interface GuardParts {
  readonly handlers: HandlerIndex;
  readonly gate: Gate;
  readonly readToken: TokenReader;
  readonly brokers: Brokers;
  readonly sockets: Sockets;
  readonly tokens: TokenWatch;
  readonly exceptionFactory: ExceptionFactory | undefined;
  /** Whether the app has no guards of its own. */
  readonly isOnlyGuard: () => boolean;
}

const ADMITTED = Symbol('Keymesh admitted');

/** The guards of one call share its context. */
type Call = ExecutionContext & { [ADMITTED]?: true };

/** Finds the handler's rule and the caller's token, and asks the verifier's gate. */
export class KeymeshGuard implements CanActivate {
  /** One GraphQL operation can meet many guards, and must ask the app's hooks only once. */
  private readonly operations = new WeakMap<object, Attempt>();

  constructor(private readonly parts: GuardParts) {}

  canActivate(context: Call): boolean | Promise<boolean> {
    // Gateways and microservices' controllers also have it as a class guard, so a call can come here twice.
    return context[ADMITTED] ?? (this.enforce(this.parts.handlers.of(context), context) as Promise<boolean>);
  }

  /** Makes no promise unless something must be waited for. */
  enforce(target: Target, context: Call): Eventually<boolean> {
    if (target.access.access === 'public') return true;
    const transport = TRANSPORTS.get(context.getType());
    if (!transport) return false;

    const { gate, brokers } = this.parts;
    const args = context.getArgs<unknown[]>();
    // This only tells a rule that has attributes where to read them.
    const rule = ruleForCall(target.access, transport, args, context);
    const admit = (): Eventually<Caller | undefined> =>
      gate.admit(this.attemptOf(transport, args), rule, target.name);
    return orElse(
      () => {
        // A broker's event waits while its token cannot be checked, and is settled if it is refused.
        const admitted = transport === rpc && target.isPattern ? brokers.admit(target, args, admit) : admit();
        return andThen(admitted, (caller) => {
          if (target.isStream) watchStream(context, caller?.principal, rule, this.parts.tokens);
          return this.letIn(caller, transport, context);
        });
      },
      (error) => this.refuse(error, transport, context),
    );
  }

  /**
   * The call's token. In an app with guards of its own, `resolveUser` and `fallback` were asked about it before any
   * guard ran, and that attempt holds their answers.
   */
  private attemptOf(transport: Transport, args: unknown[]): Attempt {
    const token = transport.token(args, this.parts.readToken);
    const operation = transport === graphql && operationOf(args);
    const known =
      (isObject(operation) ? this.operations.get(operation) : undefined) ?? takeEarlyAttempt(transport, args);
    // An earlier guard may have moved another token into place, as from a cookie.
    const attempt = known && known.token === token ? known : this.newAttempt(token, transport, args);
    if (isObject(operation)) this.operations.set(operation, attempt);
    return attempt;
  }

  private newAttempt(token: string | undefined, transport: Transport, args: unknown[]): Attempt {
    // After a wait, an async context that a later guard opens would not reach the handler.
    const mayWait = transport === http && this.parts.isOnlyGuard();
    return new Attempt(token, transport.request(args), mayWait);
  }

  private letIn(caller: Caller | undefined, transport: Transport, context: Call): true {
    const args = context.getArgs<unknown[]>();
    // This sets `request.user`.
    recordCaller(transport.userHolder(args), caller);
    // A socket of a public gateway shows its token only with a message.
    if (transport === ws) this.parts.sockets.follow(args[0] as object, caller?.principal);
    return (context[ADMITTED] = true);
  }

  private async refuse(error: unknown, transport: Transport, context: Call): Promise<never> {
    if (!(error instanceof KeymeshError)) throw error;
    // Called even if the app throws an exception of its own, because it sets the response's headers.
    const ours = await transport.refusal(error, context.getArgs());
    const { code, message } = error;
    throw this.parts.exceptionFactory?.({ status: ERROR_STATUS[code], code, message }, context) ?? ours;
  }
}
