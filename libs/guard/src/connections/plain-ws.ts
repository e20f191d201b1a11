import { ERROR_STATUS, KeymeshError } from '@keymesh/token';
import { answerTo, type Caller, recordCaller } from '@keymesh/verifier/engine';
import { HttpException } from '@nestjs/common';
import { dig, refusalBody } from '../transports/transport.js';
import { upgradeRequests } from '../transports/ws.js';
import type { SocketLibrary } from './socket-library.js';

type Reply = (accepted: boolean, status?: number, body?: string, headers?: Record<string, string>) => void;
/** `ws` tells the two forms apart by the number of parameters. */
type VerifyClient = (info: { req: object }, reply: Reply) => unknown;

interface Socket {
  readonly readyState: number;
  readonly CLOSED: number;
  once(event: 'close', listener: () => void): void;
  close(code: number, reason: string): void;
}

interface Server {
  readonly options: { verifyClient?: VerifyClient | null };
  prependListener(event: 'connection', listener: (socket: Socket, request: object) => void): void;
}

/** RFC 6455 §7.4.2 leaves the codes from here up to applications. */
const PRIVATE_CLOSE_CODES = 4000;

function turnAway(error: unknown, reply: Reply): void {
  if (!(error instanceof KeymeshError)) {
    reply(false, error instanceof HttpException ? error.getStatus() : 500);
    return;
  }
  const headers = { ...answerTo(error).headers, 'Content-Type': 'application/json' };
  reply(false, ERROR_STATUS[error.code], JSON.stringify(refusalBody(error)), headers);
}

export const plainWs: SocketLibrary = {
  ownsServer: (server) =>
    ['handleUpgrade', 'shouldHandle'].every((name) => typeof dig(server, name) === 'function'),
  ownsSocket: (socket) => upgradeRequests.has(socket as object),

  guard(server: Server, admit, onConnected) {
    const callers = new WeakMap<object, Caller | undefined>();
    server.prependListener('connection', (socket, request) => {
      upgradeRequests.set(socket, request);
      const caller = callers.get(request);
      recordCaller(socket, caller);
      onConnected(socket, caller);
    });
    if (!admit) return;

    const appsOwn = server.options.verifyClient;
    server.options.verifyClient = (info, reply) =>
      admit({ request: info.req })
        .then((caller) => {
          callers.set(info.req, caller);
          if (appsOwn?.length === 2) appsOwn(info, reply);
          else reply(!appsOwn || Boolean(appsOwn(info, reply)));
        })
        .catch((error: unknown) => turnAway(error, reply));
  },

  isClosed: (socket: Socket) => socket.readyState === socket.CLOSED,
  onClose: (socket: Socket, listener) => socket.once('close', listener),
  close: (socket: Socket, { code }) => socket.close(PRIVATE_CLOSE_CODES + ERROR_STATUS[code], code),
};
