import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { eventually } from '../../../support/index.js';
import { type AppOptions, startNestApp } from '../nest-app.js';
import { connectSocketIo, connectWs } from '../socket-clients.js';
import { issuer } from './cases.js';
import { type Call, createHosts, type Fixture } from './hosts.js';

function start(fixture: Fixture, placeBy: 'namespace' | 'path', prepare?: AppOptions['prepare']) {
  const providers = createHosts(fixture, {
    onClass: (name) => WebSocketGateway({ [placeBy]: `/${name}` }),
    onMethod: () => SubscribeMessage('ask'),
    answer: (caller) => ({ event: 'answer', data: caller }),
  });
  return startNestApp({
    issuer,
    keymesh: fixture.keymesh,
    globalGuard: fixture.globalGuard,
    providers,
    prepare,
  });
}

async function ask(socket: ReturnType<typeof connectWs>): Promise<string> {
  await eventually(() => socket.open || socket.ended !== undefined, { interval: 5 });
  if (socket.ended !== undefined) return socket.ended;
  socket.send('ask');
  await eventually(() => socket.received.length > 0, { interval: 5 });
  return socket.received[0].error ?? socket.received[0];
}

export async function overSocketIo(fixture: Fixture): Promise<Call> {
  const { url } = await start(fixture, 'namespace');
  return (handler, token) => ask(connectSocketIo(`${url}/${handler}`, token));
}

/** Before Nest 12, a refused message's exception stays on the server's side of the socket. */
class TellingAdapter extends WsAdapter {
  override bindClientConnect(server: any, callback: any) {
    super.bindClientConnect(server, (socket: any, ...rest: unknown[]) => {
      socket.on('exception', (data: unknown) => socket.send(JSON.stringify({ data })));
      callback(socket, ...rest);
    });
  }
}

export async function overWs(fixture: Fixture): Promise<Call> {
  const { wsUrl } = await start(fixture, 'path', (app) =>
    app.useWebSocketAdapter(new (process.env.TEST_NEST_VERSION ? TellingAdapter : WsAdapter)(app)),
  );
  return (handler, token) => ask(connectWs(`${wsUrl}/${handler}`, token));
}
