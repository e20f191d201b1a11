import { setImmediate as nextTurn } from 'node:timers/promises';
import { Clients } from './clients.js';

/** Clients whose reads are answered by the test. */
function withHeldReads() {
  const clients = new Clients(undefined as never, undefined as never, undefined as never, undefined as never);
  const reads: { id: string; answer: (client: never) => void }[] = [];
  clients.find = (id) => new Promise((answer) => reads.push({ id, answer }));
  return { clients, reads };
}

test('those who ask for a client in one turn share a read, and another client has its own', async () => {
  const { clients, reads } = withHeldReads();
  const found = Promise.all(['orders', 'billing', 'orders'].map((id) => clients.findTogether(id)));
  await nextTurn();

  expect(reads.map(({ id }) => id)).toEqual(['orders', 'billing']);
  for (const { id, answer } of reads) answer({ id } as never);
  expect(await found).toEqual([{ id: 'orders' }, { id: 'billing' }, { id: 'orders' }]);
});

test('nobody is given the answer to a read that was sent before they asked', async () => {
  const { clients, reads } = withHeldReads();
  const early = clients.findTogether('orders');
  await nextTurn();
  const late = clients.findTogether('orders');
  await nextTurn();

  reads[0]!.answer({ disabled: false } as never);
  reads[1]!.answer({ disabled: true } as never);
  expect([await early, await late]).toEqual([{ disabled: false }, { disabled: true }]);
});
