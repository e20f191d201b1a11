import type { Access } from '../access/access-rules.js';
import type { Gate } from '../access/gate.js';
import type { TokenReader } from '../transports/token-reader.js';
import { ws } from '../transports/ws.js';
import type { Principal } from '../verifier/principal.js';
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
    const admit: Admit = async (socket) => this.gate.admit(access, ws.token([socket], this.readToken));
    library?.guard(server as never, isPublic ? undefined : admit, (socket, user) =>
      this.follow(socket, user),
    );
  }

  /** Closes the socket when its user's token ends. */
  follow(socket: object, user: Principal | undefined): void {
    if (!user || this.followed.has(socket)) return;
    const library = LIBRARIES.find((candidate) => candidate.ownsSocket(socket));
    if (!library) return;
    this.followed.add(socket);
    const stop = this.tokens.watch(user, (reason) => library.close(socket as never, reason));
    library.onClose(socket as never, stop);
  }
}
