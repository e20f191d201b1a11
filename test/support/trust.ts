import { Identity, Root } from '@keymesh/issuer/trust';
import { type IdentityScope, Trust } from '@keymesh/registry/trust';

const YEAR = 365 * 86_400;

/** A root in memory, and the settings that it gives. `lifetime` is in seconds. */
export class TestRoot {
  readonly root = new Root();

  /** The value of KEYMESH_TRUST, as it is now. */
  get trust() {
    return this.root.trust();
  }

  server(name = 'auth', lifetime = YEAR) {
    return this.root.issue(name, { kind: 'server' }, lifetime);
  }

  realm(realm: string, roles: string[], lifetime = YEAR) {
    return this.root.issue(realm, { kind: 'realm', realm, roles }, lifetime);
  }

  async serverEnv() {
    return { KEYMESH_TRUST: this.trust, KEYMESH_IDENTITY: await this.server() };
  }

  async realmEnv(realm: string, roles: string[]) {
    return { KEYMESH_TRUST: this.trust, KEYMESH_IDENTITY: await this.realm(realm, roles) };
  }

  /** For an engine in the test's own process. Its mirror needs `trust` too. */
  async engineOptions(scope: IdentityScope = { kind: 'server' }, lifetime = YEAR) {
    const identity = Identity.parse(await this.root.issue(scope.kind, scope, lifetime));
    return { trust: Trust.parse(this.trust), identity };
  }
}

export const testRoot = () => Promise.resolve(new TestRoot());
