import { randomUUID } from 'node:crypto';
import { parseEvent } from './events.js';

test.each([{ type: 'alive' }, { type: 'key', iss: randomUUID() }, { type: 'revoked', ids: ['a'], until: 5 }])(
  'reads a $type event, whatever else it holds',
  (event) => expect(parseEvent(JSON.stringify({ ...event, later: true }))).toEqual(event),
);

test('ignores a type that it does not know', () => {
  expect(parseEvent('{"type":"later"}')).toBeUndefined();
});

test.each([
  ['', 'not JSON'],
  ['null', 'no type'],
  ['7', 'no type'],
  ['{"type":"key","iss":"one"}', 'iss'],
  ['{"type":"revoked","ids":"a","until":5}', 'ids'],
  ['{"type":"revoked","ids":[1],"until":5}', 'ids'],
  ['{"type":"revoked","ids":["a"]}', 'until'],
])('refuses %j', (json, reason) => expect(() => parseEvent(json)).toThrow(reason));
