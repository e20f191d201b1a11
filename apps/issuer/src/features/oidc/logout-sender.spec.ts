import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { systemClock } from '@keymesh/token';
import { LogoutSender } from './logout-sender.js';

test('a client that has timed out gets ten calls at once, and another is not held back', async () => {
  const held: ServerResponse[] = [];
  const server = createServer(({ url }, response) =>
    url === '/slow' ? held.push(response) : response.end(),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  let deliver!: (logout: { clientId: string }) => Promise<void>;
  new LogoutSender(
    { logouts: { deliverWith: (given: typeof deliver) => (deliver = given) } } as never,
    { draft: () => ({ signForClient: () => 'token' }) } as never,
    { findTogether: (id: string) => ({ backchannelLogoutUri: `${base}/${id}` }) } as never,
  ).onModuleInit();
  const send = (clientId: string, count: number) =>
    Array.from({ length: count }, () => deliver({ clientId }).then(() => 'told', String));
  jest.spyOn(systemClock, 'monotonic').mockReturnValue(0);
  jest
    .spyOn(AbortSignal, 'timeout')
    .mockImplementation(() => new AbortController().signal)
    .mockReturnValueOnce(AbortSignal.abort(new DOMException('', 'TimeoutError')));

  try {
    expect(await send('slow', 1)[0]).toContain('gave no answer in 5 s');
    const slow = send('slow', 11);
    expect(await slow.pop()).toContain('has yet to answer');
    expect(await Promise.all(send('quick', 11))).toEqual(Array(11).fill('told'));

    while (held.length < 10) await once(server, 'request');
    for (const response of held) response.end();
    expect(await Promise.all(slow)).toEqual(Array(10).fill('told'));
  } finally {
    server.close().closeAllConnections();
  }
});
