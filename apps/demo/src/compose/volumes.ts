import { SecretFolder } from '../accounts/secret-folder.js';

/** As docker-compose.yml mounts them in the set-up jobs. Every other container gets only its own. */
export function volume(
  name: 'passwords' | 'generated' | 'root' | 'public' | 'issuer' | 'inventory' | 'orders',
): SecretFolder {
  return new SecretFolder(`/run/keymesh/${name}`);
}

/** These servers run as another user than the job that writes their files. */
export function serverVolume(name: 'redis' | 'sentinel' | 'cluster'): SecretFolder {
  return new SecretFolder(`/run/keymesh/${name}`, 0o644);
}
