import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { onCleanup } from './cleanup.js';
import { freePort } from './ports.js';

interface Target {
  readonly host?: string;
  readonly port: number;
}

/** A TCP proxy whose port stays the same whatever happens to the link or to the server behind it. */
export class TcpProxy {
  /** For a proxy in front of Redis. */
  readonly url: string;
  private state: 'open' | 'cut' | 'silent' = 'open';
  private readonly sockets = new Set<Socket>();
  private readonly forgotten = new WeakSet<Socket>();
  private readonly server = createServer({ noDelay: true }, (socket) => this.accept(socket));

  constructor(
    /** Where new connections go. */
    public target: Target,
    readonly port: number,
  ) {
    this.url = `redis://127.0.0.1:${port}`;
  }

  /** How many clients are connected. */
  get connections() {
    return Math.ceil(this.sockets.size / 2);
  }

  /** Closes every connection, and each new one at once. */
  cut() {
    this.state = 'cut';
    for (const socket of this.sockets) socket.destroy();
  }

  /** Keeps connections open and accepts new ones, but passes nothing on. */
  silence() {
    this.state = 'silent';
  }

  /** As a firewall that has dropped idle connections: those that are open go silent, and new ones work. */
  forget() {
    for (const socket of this.sockets) this.forgotten.add(socket);
  }

  resume() {
    this.state = 'open';
  }

  async listen() {
    await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
  }

  async stop() {
    this.cut();
    await new Promise((resolve) => this.server.close(resolve));
  }

  private accept(client: Socket) {
    if (this.state === 'cut') return void client.destroy();
    const upstream = connect({
      host: this.target.host ?? '127.0.0.1',
      port: this.target.port,
      noDelay: true,
    });
    // A connection that has lost bytes stays silent for ever, as when a firewall has forgotten it.
    let lostBytes = false;
    const forward = (from: Socket, to: Socket) => {
      this.sockets.add(from);
      from.on('error', () => undefined);
      from.on('data', (bytes) => {
        lostBytes ||= this.state === 'silent' || this.forgotten.has(from);
        if (!lostBytes) to.write(bytes);
      });
      from.on('close', () => {
        this.sockets.delete(from);
        if (from === client || !lostBytes) to.destroySoon();
      });
    };
    forward(client, upstream);
    forward(upstream, client);
  }
}

export async function startProxy(target: Target) {
  const proxy = new TcpProxy(target, await freePort());
  await proxy.listen();
  onCleanup(() => proxy.stop());
  return proxy;
}
