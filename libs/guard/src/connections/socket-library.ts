import type { KeymeshError } from '@keymesh/token';
import type { Caller } from '@keymesh/verifier/engine';

/** Judges a connection. `socket` is a Socket.IO socket, or `{ request }` before a `ws` upgrade. */
export type Admit = (socket: object) => Promise<Caller | undefined>;

/** What the guard needs from a WebSocket library. */
export interface SocketLibrary {
  ownsServer(server: unknown): boolean;
  ownsSocket(socket: unknown): boolean;
  /**
   * Turns away what `admit` rejects before it is connected, and passes the rest to `onConnected` ahead of the
   * gateway. Without `admit`, anyone connects. Throws if the server's options would let a client round it.
   */
  guard(
    server: never,
    admit: Admit | undefined,
    onConnected: (socket: object, caller?: Caller) => void,
  ): void;
  isClosed(socket: never): boolean;
  onClose(socket: never, listener: () => void): void;
  /** Nothing is sent to the socket after this. */
  close(socket: never, reason: KeymeshError): void;
}
