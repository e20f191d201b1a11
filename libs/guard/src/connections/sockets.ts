import { KeymeshError } from '@keymesh/token';
import type { Principal } from '@keymesh/verifier';
import {
  Attempt,
  type CheckedRule,
  type Gate,
  readAttributesNow,
  type TokenReader,
} from '@keymesh/verifier/engine';
import { HttpException, Logger } from '@nestjs/common';
import { ruleForCall } from '../transports/transport.js';
import { ws } from '../transports/ws.js';
import { plainWs } from './plain-ws.js';
import { socketIo } from './socket-io.js';
import type { Admit } from './socket-library.js';
import type { TokenWatch } from './token-watch.js';

const LIBRARIES = [socketIo, plainWs];

/** Nest guards a socket's messages only. A socket that sends none would still get every broadcast. */
export class Sockets {
  private readonly followed = new WeakSet<object>();

  constructor(
    private readonly gate: Gate,
    private readonly readToken: TokenReader,
    private readonly tokens: TokenWatch,
  ) {}

  /** Applies a gateway's rule to its server's connections. Throws if that cannot be done. */
  guardServer(server: unknown, access: CheckedRule): void {
    const isPublic = access.access === 'public';
    const library = LIBRARIES.find((candidate) => candidate.ownsServer(server));
    if (!library && !isPublic) throw new Error('its server is neither that of Socket.IO nor that of ws');
    const admit: Admit = async (socket) => {
      try {
        const attempt = new Attempt(ws.token([socket], this.readToken), ws.request([socket]));
        return await this.gate.admit(attempt, ruleForCall(access, ws, [socket]), '(connection)');
      } catch (error) {
        // A fault in one of the app's hooks. No exception filter sees a connection.
        if (!(error instanceof KeymeshError || error instanceof HttpException))
          new Logger('Keymesh').error(error);
        throw error;
      }
    };
    library?.guard(server as never, isPublic ? undefined : admit, (socket, caller) =>
      this.follow(socket, caller?.principal, ruleForCall(access, ws, [socket])),
    );
  }

  /** Closes the socket when its token ends, or it no longer meets the gateway's rule. */
  follow(socket: object, principal: Principal | undefined, rule?: CheckedRule): void {
    if (!principal || !this.tokens.canEnd(principal, rule)) return;
    // Gateways that share the socket each bring their own rule.
    if (this.followed.has(socket) && !rule) return;
    const library = LIBRARIES.find((candidate) => candidate.ownsSocket(socket));
    if (!library) return;
    this.followed.add(socket);
    if (rule) readAttributesNow(rule);
    const close = (reason: KeymeshError): void => library.close(socket as never, reason);
    const stop = this.tokens.watch(principal, close, rule);
    // It may have closed while its message was being judged, and would then never say so again.
    if (library.isClosed(socket as never)) stop();
    else library.onClose(socket as never, stop);
  }
}
