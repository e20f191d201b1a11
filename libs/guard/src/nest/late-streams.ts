import { RouterExecutionContext } from '@nestjs/core/router/router-execution-context.js';

/*
 * In case a handler produces a stream after its request was answered, Nest 12.7 puts a callback for every request in
 * a WeakMap. V8 then keeps the whole request until a full collection, which makes pauses of 50 ms and more under load.
 * This holds the callback back until the one method that reads the map is called, so Nest finds what it would have.
 */

const NESTS_MAP = 'lateHandlerStreams';
const RELEASE = Symbol('Keymesh release');

type Streams = unknown[] & { [RELEASE]?: unknown };

interface Router {
  settleHandlerStreams?: (this: Router, streams: Streams, release: unknown) => void;
  trackHandlerStream?: (this: Router, value: unknown, streams: Streams) => void;
}

const usesOfMap = (code: unknown): number => String(code).split(NESTS_MAP).length - 1;

/** Does nothing unless these two methods are the map's only users: not in another Nest, and not a second time. */
export function freeAnsweredRequests(type: { readonly prototype: object } = RouterExecutionContext): void {
  const router = type.prototype as Router;
  const { settleHandlerStreams: settle, trackHandlerStream: track } = router;
  if (!settle || !track || usesOfMap(settle) !== 1 || usesOfMap(track) !== 1 || usesOfMap(type) !== 2) return;
  router.settleHandlerStreams = (streams, release) => {
    streams[RELEASE] = release;
  };
  router.trackHandlerStream = function (value, streams) {
    if (streams[RELEASE]) settle.call(this, streams, streams[RELEASE]);
    track.call(this, value, streams);
  };
}
