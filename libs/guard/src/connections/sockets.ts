import { KeymeshError, type StepUpDemand } from '@keymesh/token';
import type { Principal } from '@keymesh/verifier';
import { type Access, Attempt, type Gate, tokenOf, type TokenReader } from '@keymesh/verifier/engine';
import { HttpException, Logger } from '@nestjs/common';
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
  guardServer(server: unknown, access: Access): void {
    const isPublic = access.access === 'public';
    const library = LIBRARIES.find((candidate) => candidate.ownsServer(server));
    if (!library && !isPublic) throw new Error('its server is neither that of Socket.IO nor that of ws');
    const admit: Admit = async (socket) => {
      try {
        const attempt = new Attempt(ws.token([socket], this.readToken), ws.request([socket]));
        return await this.gate.admit(attempt, access);
      } catch (error) {
        // A fault in one of the app's hooks. No exception filter sees a connection.
        if (!(error instanceof KeymeshError || error instanceof HttpException))
          new Logger('Keymesh').error(error);
        throw error;
      }
    };
    library?.guard(server as never, isPublic ? undefined : admit, (socket, caller) =>
      this.follow(socket, caller?.principal, access.stepUp),
    );
  }

  /** Closes the socket when its token ends, or its login grows too old for the gateway. */
  follow(socket: object, principal: Principal | undefined, stepUp?: StepUpDemand): void {
    if (!principal || tokenOf(principal) === undefined) return;
    // Gateways that share the socket each bring their own demand.
    if (this.followed.has(socket) && !stepUp) return;
    const library = LIBRARIES.find((candidate) => candidate.ownsSocket(socket));
    if (!library) return;
    this.followed.add(socket);
    const close = (reason: KeymeshError): void => library.close(socket as never, reason);
    const stop = this.tokens.watch(principal, close, stepUp);
    // It may have closed while its message was being judged, and would then never say so again.
    if (library.isClosed(socket as never)) stop();
    else library.onClose(socket as never, stop);
  }
}
