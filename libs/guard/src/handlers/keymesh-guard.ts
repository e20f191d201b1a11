import { ERROR_STATUS, type ErrorCode, KeymeshError } from '@keymesh/token';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { Access, AccessRules } from '../access/access-rules.js';
import { type Caller, principalOfCaller, recordCaller } from '../access/caller.js';
import type { Gate } from '../access/gate.js';
import type { Sockets } from '../connections/sockets.js';
import { authorizationOf, readHeader, type TokenReader } from '../transports/token-reader.js';
import type { Transport } from '../transports/transport.js';
import { transportOf } from '../transports/transports.js';
import { ws } from '../transports/ws.js';
import { isPending } from '../verifier/principal.js';

/** Gives what to throw in place of Keymesh's own exception, or nothing to keep that. */
export type ExceptionFactory = (
  refusal: { readonly status: number; readonly code: ErrorCode; readonly message: string },
  context: ExecutionContext,
) => Error | undefined;

/** What `preview` found, for `enforce` to act on. */
type Verdict = { readonly token: string | undefined } & ({ caller: Caller | undefined } | { error: unknown });

const VERDICT = Symbol('Keymesh verdict');

/** The guards of one call share its context. */
type Call = ExecutionContext & { [VERDICT]?: Verdict };

/** Judges a call. For a token that it has seen before, it answers without a promise. */
export class KeymeshGuard implements CanActivate {
  constructor(
    private readonly rules: AccessRules,
    private readonly gate: Gate,
    private readonly readToken: TokenReader,
    private readonly sockets?: Sockets,
    private readonly exceptionFactory?: ExceptionFactory,
  ) {}

  /** For a library that runs the global guards itself. Nest's own handlers are bound to `enforce`. */
  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    return this.enforce(this.rules.of(context.getClass(), context.getHandler()), context);
  }

  /** Shows the caller to the guards that come before `enforce`. It refuses nobody, so they still see every call. */
  preview(access: Access, context: Call): true | Promise<true> {
    const transport = transportOf(context);
    if (!transport) return true;
    const args = context.getArgs<unknown[]>();
    const token = transport.token(args, this.readToken);
    const note = (verdict: Verdict): true => {
      context[VERDICT] = verdict;
      const caller = 'error' in verdict ? this.gate.refusedCaller(verdict.error) : verdict.caller;
      if (caller) recordCaller(transport.userHolder(args), caller);
      return true;
    };
    try {
      const admitted = this.gate.admit(access, token, transport, args);
      if (!isPending(admitted)) return note({ token, caller: admitted });
      return admitted.then(
        (caller) => note({ token, caller }),
        (error: unknown) => note({ token, error }),
      );
    } catch (error) {
      return note({ token, error });
    }
  }

  enforce(access: Access, context: Call): boolean | Promise<boolean> {
    if (access.access === 'public') return true;
    const transport = transportOf(context);
    if (!transport) return false;
    const args = context.getArgs<unknown[]>();
    try {
      const token = transport.token(args, this.readToken);
      const verdict = context[VERDICT];
      // A guard in between may have moved a token into place, as from a cookie.
      const admitted =
        verdict && verdict.token === token
          ? this.uphold(verdict)
          : this.gate.admit(access, token, transport, args);
      return isPending(admitted)
        ? this.settle(admitted, transport, context)
        : this.letIn(transport, args, admitted);
    } catch (error) {
      return this.refuse(transport, context, error);
    }
  }

  /** True if `enforce` would let this HTTP request in, which is then done. False is no refusal. */
  letInAtOnce(access: Access, request: unknown): boolean {
    if (access.access === 'public') return true;
    const principal =
      this.readToken === readHeader && this.gate.admitAtOnce(access, authorizationOf(request));
    if (!principal) return false;
    recordCaller(request, principal);
    return true;
  }

  /** Why the call was refused, or would be after `preview`. */
  objection(context: Call): KeymeshError | undefined {
    const verdict = context[VERDICT];
    return verdict && 'error' in verdict && verdict.error instanceof KeymeshError ? verdict.error : undefined;
  }

  /** The call is judged afresh the next time. */
  forget(context: Call): void {
    context[VERDICT] = undefined;
  }

  private uphold(verdict: Verdict): Caller | undefined | Promise<Caller | undefined> {
    if ('error' in verdict) throw verdict.error;
    return this.gate.confirm(verdict.caller)?.then(() => verdict.caller) ?? verdict.caller;
  }

  private settle(
    admitted: Promise<Caller | undefined>,
    transport: Transport,
    context: ExecutionContext,
  ): Promise<true> {
    return admitted.then(
      (caller) => this.letIn(transport, context.getArgs(), caller),
      (error: unknown) => this.refuse(transport, context, error),
    );
  }

  private letIn(transport: Transport, args: unknown[], caller: Caller | undefined): true {
    recordCaller(transport.userHolder(args), caller);
    // A socket of a public gateway shows its token only with a message.
    if (transport === ws) this.sockets?.follow(args[0] as object, principalOfCaller(caller));
    return true;
  }

  private async refuse(transport: Transport, context: Call, error: unknown): Promise<never> {
    if (!(error instanceof KeymeshError)) throw error;
    context[VERDICT] = { token: undefined, error };
    // Made in any case, since that also sets the response's headers.
    const ours = await transport.refusal(error, context.getArgs());
    const { code, message } = error;
    throw this.exceptionFactory?.({ status: ERROR_STATUS[code], code, message }, context) ?? ours;
  }
}
