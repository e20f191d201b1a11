import { createClient } from 'graphql-ws';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { onCleanup } from '../../support/index.js';

export const bearer = (token?: string): Record<string, string> =>
  token === undefined ? {} : { authorization: `Bearer ${token}` };

/** Something held open. Each field is filled in as the server answers. */
export interface Listener {
  open: boolean;
  /** The error code with which the server refused or ended it. */
  ended?: string;
  received: any[];
}

export function connectSocketIo(url: string, token?: string, options = {}) {
  const socket = io(url, {
    auth: { token },
    transports: ['websocket'],
    forceNew: true,
    reconnection: false,
    ...options,
  });
  onCleanup(() => void socket.close());
  const state = { open: false, received: [] } as Listener;
  socket.on('connect', () => (state.open = true));
  socket.on('connect_error', (error: any) => (state.ended = error.data?.error ?? error.message));
  socket.on('disconnect', () => {
    state.open = false;
    state.ended = state.received.pop()?.error ?? 'no reason';
  });
  socket.onAny((_event, data) => state.received.push(data));
  return Object.assign(state, { send: (event: string) => void socket.emit(event, {}) });
}

export function connectWs(url: string, token?: string, headers = {}) {
  const socket = new WebSocket(url, { headers: { ...bearer(token), ...headers } });
  onCleanup(() => socket.terminate());
  const state = { open: false, received: [] } as Listener;
  socket.on('open', () => (state.open = true));
  socket.on('error', () => undefined);
  socket.on('unexpected-response', (_request, response) => {
    response.once('data', (body: Buffer) => {
      state.ended = /"error":"(\w+)"/.exec(body.toString())?.[1] ?? `status ${response.statusCode!}`;
    });
  });
  socket.on('close', (_code, reason) => {
    state.open = false;
    state.ended ??= reason.toString();
  });
  socket.on('message', (message: Buffer) => state.received.push(JSON.parse(message.toString()).data));
  return Object.assign(state, { send: (event: string) => socket.send(JSON.stringify({ event, data: {} })) });
}

export function subscribe(url: string, field: string, token?: string) {
  const client = createClient({
    url,
    webSocketImpl: WebSocket,
    connectionParams: bearer(token),
    retryAttempts: 0,
  });
  onCleanup(() => client.terminate());
  const state = { open: true, received: [] } as Listener;
  const end = (reason: string) => void Object.assign(state, { open: false, ended: state.ended ?? reason });
  client.subscribe(
    { query: `subscription { ${field} }` },
    {
      next: ({ data, errors }: any) => {
        if (errors) end(errors[0].extensions?.error ?? errors[0].message);
        else state.received.push(data[field]);
      },
      error: (error: any) => end(error.reason ?? error[0]?.extensions?.error ?? JSON.stringify(error)),
      complete: () => end('complete'),
    },
  );
  return state;
}
