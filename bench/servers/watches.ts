import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';

/** Resolves once all are watching the token, with a promise for each that resolves at its logout. */
type StartWatching = (token: string) => Promise<Promise<unknown>[]>;

/** An answer's head says that all are watching, and its body when the last of them saw the logout. */
export function serveWatches(startWatching: StartWatching): void {
  async function watch({ headers }: IncomingMessage, response: ServerResponse): Promise<void> {
    const logouts = await startWatching(headers.authorization ?? '');
    response.flushHeaders();
    await Promise.all(logouts);
    response.end(String(process.hrtime.bigint()));
  }

  // A CPU profile is written only on an orderly exit.
  process.on('SIGTERM', () => process.exit());
  createServer((request, response) => {
    if (request.url === '/readyz') response.end();
    else void watch(request, response);
  }).listen(Number(process.env.KEYMESH_PORT), '127.0.0.1');
}
