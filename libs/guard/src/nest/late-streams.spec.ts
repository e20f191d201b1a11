import { freeAnsweredRequests } from './late-streams.js';

const lateHandlerStreams = new WeakMap<object, unknown>();
const methodsOf = (type: { prototype: object }) => Object.getOwnPropertyDescriptors(type.prototype);

test.each([
  [
    'no such methods',
    class {
      create() {
        return undefined;
      }
    },
  ],
  [
    'a third user of the map',
    class {
      settleHandlerStreams(streams: object, release: unknown) {
        lateHandlerStreams.set(streams, release);
      }
      trackHandlerStream(_value: unknown, streams: object) {
        return lateHandlerStreams.get(streams);
      }
      isSettled(streams: object) {
        return lateHandlerStreams.has(streams);
      }
    },
  ],
  [
    'no map',
    class {
      settleHandlerStreams(streams: { release?: unknown }, release: unknown) {
        streams.release = release;
      }
      trackHandlerStream(_value: unknown, streams: { release?: unknown }) {
        return streams.release;
      }
    },
  ],
])('a router with %s is left as it is', (_what, type) => {
  const before = methodsOf(type);
  freeAnsweredRequests(type);
  expect(methodsOf(type)).toEqual(before);
});
