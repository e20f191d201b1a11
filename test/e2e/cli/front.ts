import { once } from 'node:events';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onCleanup } from '../../support/index.js';

export interface Call {
  readonly request: IncomingMessage;
  readonly body: string;
  readonly response: ServerResponse;
}

/** Stands in front of an issuer. It passes each call on, unless `intercept` has answered or dropped it. */
export async function startFront(issuerUrl: string) {
  const front = {
    url: '',
    calls: [] as Call[],
    intercept: undefined as ((call: Call) => unknown) | undefined,
  };
  const pass = async (incoming: IncomingMessage, response: ServerResponse) => {
    const call = { request: incoming, response, body: (await buffer(incoming)).toString() };
    front.calls.push(call);
    await front.intercept?.(call);
    if (response.writableEnded || response.destroyed) return;
    const { method, headers, url = '' } = incoming;
    request(issuerUrl + url, { method, headers, agent: false }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode!, answer.headers));
    })
      .on('error', () => response.destroy())
      .end(call.body);
  };
  const server = createServer(
    (incoming, response) => void pass(incoming, response).catch(() => response.destroy()),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close().closeAllConnections());
  front.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return front;
}
