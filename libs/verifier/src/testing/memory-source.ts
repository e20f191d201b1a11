import type { HeldPolicy, PolicyView, RegistryHealth, RegistryKey, RegistrySource } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import { CompiledPolicy, readPolicy } from '@keymesh/token/policy';

class MemoryPolicy implements PolicyView {
  current: HeldPolicy | undefined;
  private readonly listeners = new Set<() => void>();

  set(given: unknown, adminRole: string): void {
    const document = readPolicy(given, { adminRole });
    const version = (this.current?.version ?? 0) + 1;
    this.current = { version, json: JSON.stringify(document), rules: new CompiledPolicy(document) };
    for (const listener of this.listeners) listener();
  }

  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  refresh(): Promise<void> {
    return Promise.resolve();
  }
}

/** A registry of one key, held in memory. */
export class MemorySource implements RegistrySource {
  available = true;
  readonly policy = new MemoryPolicy();
  private readonly revoked = new Set<string>();
  private readonly listeners = new Set<() => void>();

  constructor(private readonly key: RegistryKey) {}

  revoke(id: string): void {
    this.revoked.add(id);
    for (const listener of this.listeners) listener();
  }

  assertReady(): void {
    if (!this.available) throw new KeymeshError('unavailable', 'The token cannot be checked now.', 1);
  }

  knownKey(iss: string): RegistryKey | undefined {
    return iss === this.key.iss ? this.key : undefined;
  }

  findKey(iss: string): Promise<RegistryKey | undefined> {
    return Promise.resolve(this.knownKey(iss));
  }

  isRevoked(id: string): boolean {
    return this.revoked.has(id);
  }

  onRevoked(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  followPolicy(): PolicyView {
    return this.policy;
  }

  health(): RegistryHealth {
    const { available } = this;
    return {
      ready: available,
      ...(!available && { reason: 'the test made the registry unavailable' }),
      connected: available,
      age: 0,
      keys: 1,
      revocations: this.revoked.size,
      ...(this.policy.current && { policy: this.policy.current.version }),
    };
  }
}
