import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_MS, Mirror } from '@keymesh/registry';
import { formatTrust, type Trust, TrustError } from '@keymesh/registry/trust';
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
import { checkIdentity } from '../trust/identity-check.js';
import { rethrowToApp } from './http-error.js';
import {
  type IssuerHealth,
  type IssuerStatus,
  type KeymeshIssuerOptions,
  refuse,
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
/** The wait is counted in steps, so that another module's blocking work does not use it up. */
const PATIENCE_STEP_MS = 100;

const textOf = (trust: Trust | undefined): string => formatTrust([...(trust?.roots.values() ?? [])]);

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
      const { redis, prefix, trust, log: logger } = this.#options;
      const guards = this.#guardMirror();
      const isShared =
        guards !== undefined && guards.watches(redis, prefix) && textOf(guards.trust) === textOf(trust);
      const mirror = isShared ? guards : (this.#ownMirror = new Mirror({ redis, prefix, trust, logger }));
      this.#engine = new Engine(this.#options, mirror);
    }
    return this.#engine;
  }

  /** An app starts while Redis is down, and says that it is not ready. */
  onModuleInit(): Promise<void> {
    return (this.#starting ??= this.#start().catch((error: unknown) => {
      if (error instanceof TrustError) refuse('identity', error.message);
      throw error;
    }));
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
    await checkIdentity(this.#options, { realm: this.realm, roles: this.#options.realmRoles ?? [] });
    this.#checkGuardTrust();
    if (this.#stopping) return;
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
    const runFor = async (ms: number): Promise<void> => {
      const done = running.then(() => true);
      for (let left = ms; left > 0; left -= PATIENCE_STEP_MS) {
        if (await Promise.race([done, sleep(PATIENCE_STEP_MS, false, { signal: patience.signal })])) return;
      }
    };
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

  /** Either half alone leaves the app open to whoever can write to Redis. The guard may have a Redis user of its own. */
  #checkGuardTrust(): void {
    const { trust, identity, prefix, log } = this.#options;
    const guards = this.#guardMirror();
    if (guards?.prefix !== prefix) return;
    if (trust && !guards.trust) {
      refuse(
        'trust',
        "is set here and not in KeymeshModule, so this app's guard would take any key in Redis. Give it to both",
      );
    }
    if (trust || !guards.trust) return;
    if (!identity)
      refuse(
        'identity',
        "is missing, so this app's guard, which has trust, would refuse the app's own tokens",
      );
    log.warn(
      'KeymeshModule has trust and KeymeshIssuerModule has none, so whoever can write to Redis can still forge a session here. Give it to both.',
    );
  }

  #guardMirror(): Mirror | undefined {
    let source: unknown;
    try {
      source = this.#modules.get(GUARD_SOURCE, { strict: false });
    } catch {
      // The app has no guard.
    }
    return source instanceof Mirror ? source : undefined;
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
