import { KeymeshError } from '@keymesh/token';
import { type Caller, recordCaller } from '@keymesh/verifier/engine';
import { dig, refusalBody } from '../transports/transport.js';
import type { SocketLibrary } from './socket-library.js';

interface Socket {
  readonly disconnected: boolean;
  emit(event: string, data: unknown): void;
  once(event: 'disconnect', listener: () => void): void;
  disconnect(closeTransport: boolean): void;
}

/** A server, or one of its namespaces. */
interface Server {
  readonly server?: Server;
  readonly opts?: { readonly connectionStateRecovery?: unknown };
  use(middleware: (socket: Socket, next: (error?: unknown) => void) => void): void;
  prependListener(event: 'connection', listener: (socket: Socket) => void): void;
}

/** The client's `connect_error` gets the message and `data`. */
function connectError(error: unknown): Error {
  if (!(error instanceof KeymeshError)) return new Error('The token could not be checked.');
  return Object.assign(new Error(error.message), { data: refusalBody(error) });
}

export const socketIo: SocketLibrary = {
  ownsServer: (server) => ['use', 'fetchSockets'].every((name) => typeof dig(server, name) === 'function'),
  ownsSocket: (socket) => dig(socket, 'nsp') !== undefined,

  guard(server: Server, admit, onConnected) {
    if (!admit) return;
    if ((server.server ?? server).opts?.connectionStateRecovery) {
      throw new Error('connectionStateRecovery sends missed events before any token is checked. Turn it off');
    }
    const callers = new WeakMap<Socket, Caller | undefined>();
    server.use((socket, next) => {
      admit(socket).then(
        (caller) => {
          callers.set(socket, caller);
          // Now, so that the app's own middleware finds it.
          recordCaller(socket, caller);
          next();
        },
        (error: unknown) => next(connectError(error)),
      );
    });
    server.prependListener('connection', (socket) => onConnected(socket, callers.get(socket)));
  },

  isClosed: (socket: Socket) => socket.disconnected,
  onClose: (socket: Socket, listener) => socket.once('disconnect', listener),

  close(socket: Socket, reason) {
    socket.emit('exception', refusalBody(reason));
    socket.disconnect(true);
  },
};
