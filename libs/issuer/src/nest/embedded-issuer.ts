import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_MS, Mirror } from '@keymesh/registry';
import type { Sessions } from '@keymesh/token/sessions';
import type { OnApplicationShutdown, OnModuleInit } from '@nestjs/common';
import { type ModuleRef, ModulesContainer } from '@nestjs/core';
import type { EngineOptions } from '../base/options.js';
import { Engine } from '../engine/engine.js';
import { RealmApiKeys } from '../realms/realm-api-keys.js';
import type { RealmHost } from '../realms/realm-host.js';
import { RealmOneTimeTokens } from '../realms/realm-one-time-tokens.js';
import { RealmSessions } from '../realms/realm-sessions.js';
import { unavailable } from '../storage/failures.js';
import type { Store } from '../storage/store.js';
import { rethrowToApp } from './http-error.js';
import {
  type IssuerHealth,
  type IssuerStatus,
  type KeymeshIssuerOptions,
  rolesOf,
  toEngineOptions,
} from './issuer-options.js';
import { checkWiring } from './wiring-check.js';

/** The guard's module provides its source of keys under this name. */
const GUARD_SOURCE = 'keymesh:source';
/** How long start-up, or a call made during it, waits for Redis. After that a call fails at once. */
const START_PATIENCE_MS = 1500;
/** How much longer, if Redis answers: on an empty one, an issuer first lets older ones restore what it lost. */
const SET_UP_PATIENCE_MS = 2 * HEARTBEAT_MS;

/** The issuer inside an app: it starts with the app's modules, and stops with them. */
export class EmbeddedIssuer
  extends RealmSessions
  implements IssuerStatus, OnModuleInit, OnApplicationShutdown
{
  // Private names keep the Redis password and the key out of util.inspect, and so out of logs.
  readonly #options: EngineOptions;
  readonly #modules: ModuleRef;
  #engine: Engine | undefined;
  #ownMirror: Mirror | undefined;
  #starting: Promise<void> | undefined;
  #started = false;
  #stopping: Promise<void> | undefined;

  constructor(options: KeymeshIssuerOptions, modules: ModuleRef) {
    const checked = toEngineOptions(options);
    const { realm, rotateRefreshTokens, onRefreshReuse, maxSessions } = options;
    super({ realm, roles: [...rolesOf(options)], rotateRefreshTokens, onRefreshReuse, maxSessions });
    this.#options = { ...checked, realmRoles: [...rolesOf(options)] };
    this.#modules = modules;
    if (options.onRefresh !== undefined) this.onRefresh(options.onRefresh);
  }

  /** Made at first use, and not by injection: the guard's options may depend on a provider that needs us. */
  protected get engine(): Engine {
    if (!this.#engine) {
      const { redis, prefix, log: logger } = this.#options;
      const mirror = this.#guardMirror() ?? (this.#ownMirror = new Mirror({ redis, prefix, logger }));
      this.#engine = new Engine(this.#options, mirror);
    }
    return this.#engine;
  }

  /** An app starts while Redis is down, and says that it is not ready. */
  onModuleInit(): Promise<void> {
    return (this.#starting ??= this.#start());
  }

  /** The last of Nest's hooks, so that the app's own can still end sessions. */
  onApplicationShutdown(): Promise<void> {
    return (this.#stopping ??= this.#stop());
  }

  health(): IssuerHealth {
    const reason = this.#stopping
      ? 'The issuer has stopped.'
      : this.#engine?.store.connected
        ? this.#engine.heartbeat.problem
        : 'The issuer is waiting for Redis. The log says why.';
    return reason === undefined ? { ready: true } : { ready: false, reason };
  }

  /** For the module's other providers, which share its connection. */
  withStore<Result>(call: (store: Store) => Promise<Result>): Promise<Result> {
    return this.attempt(() => call(this.engine.store));
  }

  protected override async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    try {
      if (this.#stopping) throw unavailable('The issuer has stopped.');
      // Another module's onModuleInit, such as a seeder's, may run before ours.
      if (!this.#started) await this.onModuleInit();
      return await call();
    } catch (error) {
      return rethrowToApp(error);
    }
  }

  async #start(): Promise<void> {
    // The module checks too, but a seeder's call may come first, and a start that fails should leave nothing open.
    checkWiring(this.#modules.get(ModulesContainer, { strict: false }));
    const { engine } = this;
    const patience = new AbortController();
    let isRecorded = false;
    const recordRolesOnce = async (): Promise<void> => {
      if (!isRecorded) await this.recordRoles();
      isRecorded = true;
    };
    const running = engine.start(recordRolesOnce).then(async () => {
      await engine.heartbeat.beatNow().catch(() => undefined);
      // On an empty Redis, the guard's mirror loads only once that heartbeat has set up the registry.
      while (!engine.mirror.health().ready && !patience.signal.aborted) await sleep(5);
    });
    const runFor = (ms: number): Promise<void> =>
      Promise.race([running, sleep(ms, undefined, { signal: patience.signal })]);
    try {
      await runFor(START_PATIENCE_MS);
      if (engine.store.connected) await runFor(SET_UP_PATIENCE_MS);
    } catch (error) {
      await this.onApplicationShutdown();
      throw error;
    } finally {
      patience.abort();
    }
    running.catch((error: unknown) => this.#options.log.error(error));
    this.#started = true;
  }

  async #stop(): Promise<void> {
    await this.#engine?.stop();
    await this.#ownMirror?.close();
  }

  #guardMirror(): Mirror | undefined {
    let source: unknown;
    try {
      source = this.#modules.get(GUARD_SOURCE, { strict: false });
    } catch {
      // The app has no guard.
    }
    return source instanceof Mirror && source.watches(this.#options.redis, this.#options.prefix)
      ? source
      : undefined;
  }
}

/** An app that replaces `Sessions` and never uses these must still start, so they then fail only when called. */
export function credentialsOf(sessions: Sessions): Pick<RealmSessions, 'oneTimeTokens' | 'apiKeys'> {
  if (sessions instanceof EmbeddedIssuer) return sessions;
  const fail = (): never => {
    throw new Error(
      'OneTimeTokens and ApiKeys need the embedded issuer, and Sessions was replaced. In a test, use TestSessions.attach.',
    );
  };
  const host: RealmHost = {
    access: { realm: sessions.realm },
    engine: fail,
    attempt: async (call) => call(),
  };
  return { oneTimeTokens: new RealmOneTimeTokens(host), apiKeys: new RealmApiKeys(host) };
}
