// Nest gives a guard no say in when a microservice consumes, or in what becomes of a message that it refuses.
// So a few methods of each server are wrapped, on the instance.
import type { ModulesContainer } from '@nestjs/core';
import { isObservable, lastValueFrom, type Observable } from 'rxjs';
import { type Method, unsupported, wrapMethod } from './bindings.js';
import { findHandlers } from './discovery.js';

/** Handlers of the same event form a chain. */
interface Link {
  (...args: unknown[]): unknown;
  next?: Link;
  readonly extras?: object;
}

export interface Failure {
  /** As `extrasOf` gives it. */
  readonly extras: object | undefined;
  /** As the exception filters left it. */
  readonly error: unknown;
}

export interface NestServer {
  getHandlerByPattern?(pattern: unknown): Link | null;
}

export interface RabbitQueue {
  /** The broker forgets each message as it sends it. */
  readonly noAck: boolean;
  /** The broker deletes the queue when nobody consumes it. */
  readonly isTemporary: boolean;
}

const HANDLER_TYPE = 'microservices:handler_type';
const EXTRAS = 'microservices:pattern_extras';
const EVENT_HANDLER = 2;

export function isEventHandler(method: object): boolean {
  return Reflect.getMetadata(HANDLER_TYPE, method) === EVENT_HANDLER;
}

/** A handler's `extras` are the one object that its method and the server's function for it share. */
export function extrasOf(method: object): object | undefined {
  return Reflect.getMetadata(EXTRAS, method) as object | undefined;
}

type ServerWatcher = (server: NestServer) => void;

/** A `NestMicroservice` before Nest 11.1.4. Nest 11 renamed its `server`. */
interface Microservice {
  readonly container: { getModules(): ModulesContainer };
  readonly server?: NestServer;
  readonly serverInstance?: NestServer;
  registerListeners: (this: Microservice) => void;
}

const watchers = new WeakMap<ModulesContainer, ServerWatcher>();
let isListening = false;

function listenToMicroservices(prototype: Microservice): void {
  const { registerListeners } = prototype;
  const reported = new WeakSet<NestServer>();
  prototype.registerListeners = function () {
    const server = this.serverInstance ?? this.server;
    if (!server) throw unsupported('a microservice has no server');
    if (!reported.has(server)) watchers.get(this.container.getModules())?.(server);
    reported.add(server);
    registerListeners.call(this);
  };
}

/** Reports each microservice's server before it listens. */
export async function watchServers(modules: ModulesContainer, found: ServerWatcher): Promise<void> {
  const registry = (modules as { getRpcTargetRegistry?(): Observable<NestServer> }).getRpcTargetRegistry?.();
  registry?.subscribe(found);
  if (registry || !findHandlers(modules).some(({ kinds }) => kinds.includes('pattern'))) return;

  // Before 11.1.4, nothing that a module can reach leads to the server. This is the one prototype that Keymesh
  // patches, and only in an app that has such handlers, and so this package.
  const { NestMicroservice } = await import('@nestjs/microservices');
  if (!isListening) listenToMicroservices(NestMicroservice.prototype as unknown as Microservice);
  isListening = true;
  watchers.set(modules, found);
}

function wrap(
  server: NestServer,
  name: string,
  wrapper: (proceed: () => unknown, ...args: never[]) => unknown,
): void {
  wrapMethod(server, name, (original, ...args) => wrapper(() => original(...args), ...args));
}

type Around = (args: unknown[], proceed: () => unknown) => unknown;

/** `wrapperFor` is asked once for each handler that the server is given, with the extras of its method. */
export function aroundHandlers(server: NestServer, wrapperFor: (extras: object | undefined) => Around): void {
  wrapMethod(
    server,
    'addHandler',
    (add, pattern: unknown, handler: Method, isEvent: boolean, extras?: object) => {
      const around = wrapperFor(extras);
      // A proxy, since the server links an event's handlers through a property that each one reads from itself.
      const wrapped = new Proxy(handler, {
        apply(_target, _self, args: unknown[]) {
          // A request-scoped handler passes its request on to the next, ahead of the message.
          const isPassedOn =
            typeof (args[0] as { getContext?: unknown } | null | undefined)?.getContext === 'function';
          return around(isPassedOn ? args.slice(1) : args, () => handler(...args));
        },
      });
      return add(pattern, wrapped, isEvent, extras);
    },
  );
}

export function beforeListen(server: NestServer, prepare: () => Promise<void>): void {
  // Nest waits for the callback, and ignores what `listen` returns or throws.
  wrap(server, 'listen', (proceed, done: (error: unknown) => void) => prepare().then(proceed).catch(done));
}

export function beforeClose(server: NestServer, finish: () => Promise<void>): void {
  wrap(server, 'close', (proceed) => finish().then(proceed));
}

/** Every message that expects no answer comes this way, also one for a `@MessagePattern` handler. */
export function aroundEvents(
  server: NestServer,
  wrapper: (handle: () => unknown, pattern: unknown, context: object) => unknown,
): void {
  wrap(server, 'handleEvent', (proceed, pattern: unknown, _packet: unknown, context: unknown) =>
    typeof context === 'object' && context !== null ? wrapper(proceed, pattern, context) : proceed(),
  );
}

/** Runs before Nest consumes from a channel, and again after each reconnection. */
export function beforeRabbitChannel(
  server: NestServer,
  prepare: (channel: never, queue: RabbitQueue) => void,
): void {
  const rabbit = server as {
    noAck?: boolean;
    queueOptions?: { autoDelete?: boolean; expires?: number; arguments?: Record<string, unknown> };
  };
  wrap(server, 'setupChannel', (proceed, channel: never) => {
    const { autoDelete, expires, arguments: more } = rabbit.queueOptions ?? {};
    const isTemporary = Boolean(autoDelete) || (expires ?? more?.['x-expires']) !== undefined;
    prepare(channel, { noAck: Boolean(rabbit.noAck), isTemporary });
    return proceed();
  });
}

export function countHandlers(server: NestServer, pattern: unknown): number {
  let count = 0;
  for (let link = server.getHandlerByPattern?.(pattern); link; link = link.next) count++;
  return count;
}

const separated = new WeakSet<Link>();
const failuresOf = new WeakMap<object, Promise<Failure[]>[]>();

async function failureOf(link: Link | null | undefined, run: () => unknown): Promise<Failure[]> {
  try {
    const result = await run();
    if (isObservable(result)) await lastValueFrom(result, { defaultValue: undefined });
    return [];
  } catch (error) {
    return [{ extras: link?.extras, error }];
  }
}

/** The handlers after the first report to `failuresOf`, and no longer to the one before them. */
function separate(head: Link): void {
  separated.add(head);
  for (let link = head, next = link.next; next; link = next, next = link.next) {
    const handler = next;
    const reporting: Link = (...args) => {
      const failures = failuresOf.get(args.at(-1) as object);
      if (!failures) return handler(...args);
      const failure = failureOf(handler, () => handler(...args));
      failures.push(failure);
      return failure;
    };
    link.next = Object.assign(reporting, handler);
  }
}

/** What each handler of an event threw. Nest would give one error for all, behind which others can hide. */
export async function collectFailures(
  server: NestServer,
  pattern: unknown,
  context: object,
  handle: () => unknown,
): Promise<Failure[]> {
  const head = server.getHandlerByPattern?.(pattern);
  if (head?.next && !separated.has(head)) separate(head);
  const pending: Promise<Failure[]>[] = [];
  failuresOf.set(context, pending);
  const failures = await failureOf(head, handle);
  for (const failure of pending) failures.push(...(await failure));
  return failures;
}
