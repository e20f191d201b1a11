import type { Mirror } from '@keymesh/registry';
import { type Certificate, type IdentityScope, scopeFault } from '@keymesh/registry/trust';
import { RESERVED_CLAIMS } from '@keymesh/token/sessions';
import type { EngineOptions } from '../../base/options.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import { parseObject, type Place, type StoredRecord } from './stored-record.js';

/** Each costs a signature check, and anyone who writes to Redis can add more. */
const MAX_READ = 32;

/** Whether a realm could have made this record, if it had every role. */
export function isOfRealm({ handle, realm = '' }: Place, record: StoredRecord): boolean {
  const { sub = '', uid, audience: aud, rules, claims, data } = record;
  const act = rules?.actor === undefined ? undefined : { sub: rules.actor };
  const scope: IdentityScope = { kind: 'realm', realm, roles: ['any'] };
  if (handleOf(sub) !== handle || scopeFault(scope, { sub, role: 'any', aud, uid, act })) return false;
  if (data !== undefined && !parseObject(data)) return false;
  const values = claims === undefined ? {} : parseObject(claims);
  return values !== undefined && !Object.keys(values).some((name) => RESERVED_CLAIMS.has(name));
}

/**
 * A server's key has no scope, so it would sign whatever a realm's identity has sealed. It therefore goes by the realm's
 * certificates. An embedded issuer keeps its own in Redis, for the times when the app is not running.
 */
export class RealmCertificates {
  private readonly known = new Map<string, readonly Certificate[]>();

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly mirror: Mirror,
  ) {}

  /** At each heartbeat, since Redis may have lost it. Never rejects. */
  async publishOwn(): Promise<void> {
    const { realm, identity } = this.options;
    if (realm === undefined || !identity) return;
    const { jws, expiresAt } = identity.certificate;
    const name = this.nameFor(realm);
    await this.store
      .read(async (redis) => {
        if (Number(await redis.zscore(name, jws)) === expiresAt) return;
        await redis.zadd(name, expiresAt, jws);
        await redis.zremrangebyscore(name, '-inf', this.store.clocks.past() / 1000);
      })
      // The store has logged it, and the next heartbeat tries again.
      .catch(() => undefined);
  }

  /** Whether the realm has a certificate in force for this record's role. A one-time token has no role. */
  async cover(realm: string, record: StoredRecord): Promise<boolean> {
    const { trust } = this.options;
    if (!trust) return false;
    const covers = (certificate: Certificate): boolean => this.covers(certificate, realm, record);
    if (this.known.get(realm)?.some(covers)) return true;
    const name = this.nameFor(realm);
    const texts = await this.store.read((redis) => redis.zrange(name, `-${MAX_READ}`, '-1'));
    const checked = await Promise.all(texts.map((jws) => trust.certificate(jws).catch(() => undefined)));
    const certificates = checked.filter((certificate) => certificate !== undefined);
    if (certificates.length > 0) this.known.set(realm, certificates);
    return certificates.some(covers);
  }

  private covers({ id, scope, expiresAt }: Certificate, realm: string, record: StoredRecord): boolean {
    if (scope.kind !== 'realm' || scope.realm !== realm) return false;
    if (expiresAt * 1000 <= this.store.clocks.now() || this.mirror.isRevoked(id)) return false;
    if (record.kind === 'once') return true;
    const { sub = '', role } = record;
    if (role === undefined || serversRoleRefusal(this.options, role, scope.roles)) return false;
    return scopeFault(scope, { sub, role }) === undefined;
  }

  private nameFor(realm: string): string {
    return this.store.names.of('realm-certificates', realm);
  }
}

/** The scripts look these roles up in Redis, from which they can be deleted. A server knows its own. */
export function serversRoleRefusal(
  { adminRole, helpDeskRole }: EngineOptions,
  role: string,
  listed: readonly string[],
): 'admin_role' | 'reserved_role' | undefined {
  if (role === adminRole) return 'admin_role';
  return role === helpDeskRole && !listed.includes(role) ? 'reserved_role' : undefined;
}
