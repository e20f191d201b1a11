import {
  AuditTrail,
  BrokenSeals,
  Engine,
  type EngineOptions,
  Heartbeat,
  IssuerKeys,
  PolicyStore,
  SessionStore,
  SessionTokens,
  Store,
  TokenSigner,
} from '@keymesh/issuer/engine';
import { Mirror } from '@keymesh/registry';
import { type Clock, systemClock } from '@keymesh/token';
import { type DynamicModule, Module } from '@nestjs/common';
import { Registry } from 'prom-client';
import { ClientStore } from './client-record.js';
import { Config } from './config.js';
import { Log } from './log.js';
import { currentRequestId } from './request-context.js';
import { Roles } from './roles.js';
import { ServerRights } from './server-rights.js';

/** Inject this for the `Clock`. It tells Redis's time while this machine's is known to be wrong. */
export const CLOCK = Symbol('Clock');

export function engineOptions(config: Config, log: Log, clock: Clock = systemClock): EngineOptions {
  const { registry, waitReplicas, instance, tokenTtl, tokenKid, keyRotation, session, auditLimit } = config;
  return {
    ...registry,
    trust: config.trust,
    identity: config.identity,
    waitReplicas,
    instance,
    tokenTtl,
    tokenKid,
    keyRotation,
    keyLead: config.keyLead,
    sessionIdle: session.idle,
    sessionMax: session.max,
    refreshGrace: session.grace,
    auditLimit,
    adminRole: config.adminRole,
    helpDeskRole: config.helpDeskRole,
    requestId: currentRequestId,
    log,
    clock,
  };
}

/** Gives every feature the settings, the log, the metrics' registry and the parts of the engine. */
@Module({})
export class EngineModule {
  static with(config: Config, log: Log, engine: Engine, metrics: Registry): DynamicModule {
    const clients = new ClientStore(engine);
    const providers = [
      { provide: Config, useValue: config },
      { provide: Log, useValue: log },
      { provide: CLOCK, useValue: engine.store.clocks },
      { provide: Registry, useValue: metrics },
      { provide: Engine, useValue: engine },
      { provide: Mirror, useValue: engine.mirror },
      { provide: Store, useValue: engine.store },
      { provide: AuditTrail, useValue: engine.audit },
      { provide: BrokenSeals, useValue: engine.brokenSeals },
      { provide: Heartbeat, useValue: engine.heartbeat },
      { provide: TokenSigner, useValue: engine.signer },
      { provide: IssuerKeys, useValue: engine.keys },
      { provide: SessionStore, useValue: engine.sessions },
      { provide: SessionTokens, useValue: engine.tokens },
      { provide: PolicyStore, useValue: engine.policies },
      { provide: Roles, useValue: new Roles(config, engine.policies) },
      { provide: ClientStore, useValue: clients },
      { provide: ServerRights, useValue: new ServerRights(config, clients, engine.policies) },
    ];
    return { module: EngineModule, global: true, providers, exports: providers };
  }
}
