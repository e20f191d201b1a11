import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { eventually } from '../../../support/index.js';
import { type AppOptions, startNestApp } from '../nest-app.js';
import { connectSocketIo, connectWs } from '../socket-clients.js';
import { issuer, policy } from './cases.js';
import { type Call, createHosts } from './hosts.js';

function start(placeBy: 'namespace' | 'path', prepare?: AppOptions['prepare']) {
  const providers = createHosts({
    onClass: (name) => WebSocketGateway({ [placeBy]: `/${name}` }),
    onMethod: () => SubscribeMessage('ask'),
    answer: (caller) => ({ event: 'answer', data: caller }),
  });
  return startNestApp({ issuer, keymesh: { policy }, providers, prepare });
}

async function ask(socket: ReturnType<typeof connectWs>): Promise<string> {
  await eventually(() => socket.open || socket.ended !== undefined, { interval: 5 });
  if (socket.ended !== undefined) return socket.ended;
  socket.send('ask');
  await eventually(() => socket.received.length > 0, { interval: 5 });
  return socket.received[0].error ?? socket.received[0];
}

export async function overSocketIo(): Promise<Call> {
  const { url } = await start('namespace');
  return (handler, token) => ask(connectSocketIo(`${url}/${handler}`, token));
}

export async function overWs(): Promise<Call> {
  const { wsUrl } = await start('path', (app) => app.useWebSocketAdapter(new WsAdapter(app)));
  return (handler, token) => ask(connectWs(`${wsUrl}/${handler}`, token));
}
