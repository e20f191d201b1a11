import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Moment } from '@keymesh/registry/time';
import { KeymeshError } from '@keymesh/token';
import type { Redis } from 'ioredis';
import type { AuditEntry } from '../base/audit-entry.js';
import { Sealer } from '../trust/sealer.js';
import { Tracing } from '../base/tracing.js';
import { Connection } from './connection.js';
import { givenUp, unconfirmed, unpublished } from './failures.js';
import { publishRevocations, type Revocations, revocationsIn } from './outbox.scripts.js';
import type { Script } from './script.js';
import { auditLimitOfShard, type Shard } from './shards.js';
import { SharedRun } from './shared-run.js';

/** No script runs later than this after it was sent. Else it could undo a change that was acknowledged since. */
const DEADLINE_MS = 1300;
/** A script that a block of this process made late is sent afresh, unless the block was longer than this. */
const LONGEST_BLOCK_MS = 5000;
/** A smaller difference between two primaries' clocks may be no more than an error of measurement. */
const LEAST_SHIFT_MS = 500;

export interface ScriptCall<Key extends string, Args> {
  readonly keys: Readonly<Record<Key, string>>;
  readonly moreKeys?: readonly string[];
  readonly args: Args;
  /** Where it runs, if not in the registry's slot. Every key must then be one of the shard's names. */
  readonly shard?: Shard;
  /** For a script on a shard: what it needs to know of the registry's slot. */
  readonly facts?: object;
  /** A script with an audit entry is a change. */
  readonly audit?: AuditEntry;
  /** For a change that can undo nothing, and so is made even if its caller has given up. */
  readonly harmlessIfLate?: boolean;
  /** Background work, which has no span, and no part in a request that happens to set it off. */
  readonly isChore?: boolean;
}

interface Effects<Result> {
  result: Result;
  nowMs: number;
  late?: true;
  revoked?: Revocations[];
  outbox?: string[];
  audit?: { event: string };
  auditId?: string;
  hasQueuedLogouts?: true;
}

/**
 * Runs scripts on the issuer's connection: each before its deadline or not at all, and none twice. What one revokes on
 * a shard is in the registry before its caller gets the result.
 */
export class Store extends Connection {
  readonly tracing = new Tracing();
  readonly sealer = new Sealer(this.options.identity, this.options.trust);
  /** The latest `exp` that any issuer's token can have, as far as is known here. The engine knows more than this. */
  latestKnownExp = (): number => Math.ceil(this.clocks.now() / 1000) + this.options.tokenTtl;
  /** Entries of outboxes. Those of one turn, or that come during a script, share the next, which spares the registry. */
  private readonly unpublished = new Set<string>();
  private readonly publishing = new SharedRun(() => this.publishWaiting(), nextTurn);

  run<Key extends string, Args, Result>(
    script: Script<Key, Args, Result>,
    call: ScriptCall<NoInfer<Key>, NoInfer<Args>>,
  ): Promise<Result> {
    if (!call.audit || call.isChore) return this.runInTime(script, call);
    const audit = { request_id: this.options.requestId?.(), ...call.audit };
    return this.tracing.span('change', () => this.runInTime(script, { ...call, audit }));
  }

  private async runInTime<Key extends string, Args, Result>(
    script: Script<Key, Args, Result>,
    call: ScriptCall<Key, Args>,
  ): Promise<Result> {
    let outcome = await this.attempt(script, call, true);
    while (!outcome) outcome = await this.attempt(script, call, false);
    if (call.shard && outcome.outbox) await this.publish(call.shard, outcome.outbox);
    if (outcome.replicas !== undefined && outcome.replicas < this.options.waitReplicas) throw unconfirmed();
    return outcome.result;
  }

  /** For an answer that rests on a record's being gone from a shard, where no script has run. */
  async finishOutbox(shard: Shard): Promise<void> {
    const outbox = await this.read((redis) => redis.smembers(shard.names.outbox), shard);
    if (outbox.length > 0) await this.publish(shard, outbox);
  }

  private async publish(shard: Shard, outbox: string[]): Promise<void> {
    for (const entry of outbox) this.unpublished.add(entry);
    await this.publishing.request();
    // An entry that stays is only published again.
    void this.read((redis) => redis.srem(shard.names.outbox, outbox), shard).catch(() => undefined);
  }

  private async publishWaiting(): Promise<void> {
    const revocations = revocationsIn([...this.unpublished]);
    this.unpublished.clear();
    const call = { keys: { chores: this.names.chores }, args: { revocations } };
    await this.runInTime(publishRevocations, call).catch((error: unknown) => {
      throw error instanceof KeymeshError ? unpublished() : error;
    });
    for (const { ids, until } of revocations) this.emit('revoked', ids, until);
  }

  /** Undefined: the script did nothing, because it was late through no fault of Redis's. */
  private async attempt<Key extends string, Args, Result>(
    script: Script<Key, Args, Result>,
    call: ScriptCall<Key, Args>,
    first: boolean,
  ): Promise<{ result: Result; outbox?: string[]; replicas?: number } | undefined> {
    // The caller may give up during this wait, so it comes first.
    const probing = this.probe();
    if (probing) await probing;
    const mayUndo = call.audit !== undefined && !call.harmlessIfLate;
    if (mayUndo && this.pauses.inDoubt() && (await this.pauses.callerGaveUp())) throw givenUp();
    const { durable } = script.definition;
    return this.read(async (redis) => {
      // The way to a shard may have had waits of its own.
      const hasWaited = mayUndo && this.clocksOf(redis) !== this.clocks && this.pauses.inDoubt();
      if (hasWaited && (await this.pauses.callerGaveUp())) throw givenUp();
      const sent = this.time.look();
      const reply = await this.evaluate(redis, script, call).catch(async (error: unknown) => {
        await this.outlastDeadline(redis, sent);
        throw error;
      });
      const effects = JSON.parse(reply) as Effects<Result>;
      this.clocksOf(redis).observe(effects.nowMs, sent);
      if (effects.late) {
        // An answer before the deadline means that a clock has stepped.
        const limitMs = this.time.look().gaps === sent.gaps ? DEADLINE_MS / 2 : LONGEST_BLOCK_MS;
        if (first && this.time.since(sent) < limitMs) return undefined;
        throw new Error('LATE The script reached Redis after its deadline.');
      }
      for (const { ids, until } of effects.revoked ?? []) this.emit('revoked', ids, until);
      if (effects.hasQueuedLogouts) this.emit('queuedLogouts');
      if (effects.audit && effects.auditId) {
        if (call.shard) this.emit('auditedOnShard', effects.auditId, redis, call.shard);
        else this.emit('audited', effects.auditId, redis);
        if (!call.isChore) this.tracing.annotate('event', effects.audit.event);
        this.options.log.audit(effects.audit);
      }
      // WAIT vouches only for writes made on its own connection.
      const confirmation = durable ? this.countReplicas(redis) : undefined;
      return { result: effects.result, outbox: effects.outbox, replicas: await confirmation };
    }, call.shard);
  }

  /** A server that has gone silent may still hold the script. Its caller is told only once it can no longer run. */
  private async outlastDeadline({ stream }: Redis, sent: Moment): Promise<void> {
    if (stream.errored?.name === 'RedisSilent') await sleep(Math.max(0, DEADLINE_MS - this.time.since(sent)));
  }

  private async evaluate<Key extends string, Args>(
    redis: Redis,
    { definition, sha, source }: Script<Key, Args, unknown>,
    { keys, moreKeys = [], args, audit, shard, facts }: ScriptCall<Key, Args>,
  ): Promise<string> {
    const { options, clocks } = this;
    const { names } = shard ?? this;
    const { share = 'none', realm, ...fields } = audit ?? {};
    const serverNow = this.clocksOf(redis).redisNow();
    // A shard never has `logouts`. So Redis refuses every script while the slot moves, and none meets half of the data.
    const keyList = [
      names.registry.revoked,
      names.audit,
      names.auditIndex(share, realm),
      names.expiring,
      names.expiringUntil,
      names.logouts,
      ...definition.keys.map((name) => keys[name]),
      ...moreKeys,
    ];
    if (shard) keyList.push(names.outbox);
    const entry = audit ? JSON.stringify({ ...fields, instance: options.instance }) : '';
    const values = [
      ...keyList,
      JSON.stringify(args),
      names.registry.events,
      entry,
      shard ? auditLimitOfShard(options.auditLimit) : options.auditLimit,
      Math.round(serverNow + DEADLINE_MS),
      clocks.past(),
      clocks.trustedNow() ?? '',
      clocks.toleranceMs,
      this.link.database,
      this.latestKnownExp(),
    ];
    if (shard) {
      const shiftMs = Math.round(clocks.redisNow() - serverNow);
      values.push(Math.abs(shiftMs) >= LEAST_SHIFT_MS ? shiftMs : 0);
      values.push(JSON.stringify({ ...facts, returnsOutbox: definition.allowOom }));
    }
    try {
      return (await redis.evalsha(sha, keyList.length, ...values)) as string;
    } catch (error) {
      if (!(error as Error).message.startsWith('NOSCRIPT')) throw error;
      return (await redis.eval(source, keyList.length, ...values)) as string;
    }
  }
}
