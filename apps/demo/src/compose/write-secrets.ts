// The first job of `docker compose up`. With the Sentinels' host names as arguments, it prepares the HA overlay.
// With --cluster and the nodes' host names, it prepares the Cluster overlay.
import { DEFAULT_PREFIX } from '@keymesh/registry';
import { aclUser, issuerRules, LOCKED_DEFAULT_USER, serviceRules } from '@keymesh/registry/acl';
import { Settings } from '@keymesh/settings';
import { chooseAdmin } from '../accounts/demo-accounts.js';
import { randomDataKey } from '../accounts/secret-folder.js';
import { serverVolume, volume } from './volumes.js';

const REPLICA_RULES = '-@all +psync +replconf +ping';
const SENTINEL_RULES =
  'resetchannels &__sentinel__:hello -@all +multi +exec +slaveof +replicaof +ping +info +role +subscribe +publish ' +
  '+config|rewrite +client|setname +client|kill +script|kill';
/** Finds the primary, and cannot change which it is. */
const DISCOVERY_RULES =
  'resetchannels &+switch-master -@all +hello +ping +subscribe +sentinel|get-master-addr-by-name +sentinel|sentinels';

const hosts = process.argv.slice(2);
const [nodes, sentinels] = hosts[0] === '--cluster' ? [hosts.slice(1), []] : [[], hosts];
const generated = volume('generated');
const passwordOf = (user: string): string => generated.readOrGenerate(`redis-${user}`);
const user = (name: string, rules: string): string => aclUser(name, passwordOf(name), rules);

function redisUrl(name: string): string {
  const credentials = `${name}:${passwordOf(name)}`;
  if (nodes.length > 0) return `redis+cluster://${credentials}@${nodes.join(',')}`;
  if (sentinels.length === 0) return `redis://${credentials}@redis:6379`;
  const discovery = `sentinelUsername=discovery&sentinelPassword=${passwordOf('discovery')}`;
  return `redis+sentinel://${credentials}@${sentinels.join(',')}/keymesh?${discovery}`;
}

const redisUsers = [
  LOCKED_DEFAULT_USER,
  aclUser('probe', undefined, '-@all +ping +role'),
  user('issuer', issuerRules(DEFAULT_PREFIX)),
  user('service', serviceRules(DEFAULT_PREFIX)),
];

if (hosts.length > 0) {
  redisUsers.push(user('replica', REPLICA_RULES));
  serverVolume('redis').write(
    'replication.conf',
    `masteruser replica\nmasterauth ${passwordOf('replica')}\n`,
  );
}

if (nodes.length > 0) {
  redisUsers.push(user('operator', '~* &* +@all'));
  serverVolume('cluster').write('password', passwordOf('operator'));
}

if (sentinels.length > 0) {
  redisUsers.push(user('sentinel', SENTINEL_RULES));
  const sentinelUsers = [
    'user default off\n',
    aclUser(
      'probe',
      undefined,
      '-@all +ping +sentinel|ckquorum +sentinel|replicas +sentinel|get-master-addr-by-name',
    ),
    user('discovery', DISCOVERY_RULES),
    user('peer', 'allchannels +@all'),
  ];
  const credentials = [
    'sentinel auth-user keymesh sentinel',
    `sentinel auth-pass keymesh ${passwordOf('sentinel')}`,
    'sentinel sentinel-user peer',
    `sentinel sentinel-pass ${passwordOf('peer')}\n`,
  ];
  serverVolume('sentinel').write('users.acl', sentinelUsers.join(''));
  serverVolume('sentinel').write('credentials.conf', credentials.join('\n'));
}

serverVolume('redis').write('users.acl', redisUsers.join(''));
volume('issuer').write('redis-url', redisUrl('issuer'));
const settings = Settings.load();
volume('issuer').write('admin-password', chooseAdmin(settings, volume('passwords')).password);
const dataKeys = settings.secret('DATA_KEYS') ?? generated.readOrGenerate('data-key', randomDataKey);
volume('issuer').write('data-keys', dataKeys);
volume('inventory').write('redis-url', redisUrl('service'));
volume('orders').write('redis-url', redisUrl('service'));
console.log('The secrets are in their volumes.');
