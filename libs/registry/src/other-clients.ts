// Another library's options mean nothing to ioredis, which would fill the gaps with its defaults, and so send the
// password to whatever listens on this machine.

type Fields = Partial<Record<string, unknown>>;

const fieldsOf = (value: unknown): Fields => Object(value) as Fields;

const NODE_REDIS = 'node-redis (the "redis" package)';
/** The options in which node-redis takes an address or a database. ioredis has none of these names. */
const NODE_REDIS_OPTIONS = ['url', 'socket', 'database', 'rootNodes', 'sentinelRootNodes'];

function hasNodeRedisOptions(client: unknown): boolean {
  const options = fieldsOf(fieldsOf(client).options);
  return NODE_REDIS_OPTIONS.some((name) => options[name] !== undefined);
}

/** By shape, so that another copy of ioredis, a fork of it, or an object with just its options will do. */
export function isIoredis(client: unknown): boolean {
  const { options, isCluster, startupNodes, defineCommand } = fieldsOf(client);
  if (!options || isNodeRedis(client)) return false;
  if (isCluster) return Array.isArray(startupNodes);
  const { host, port, path, sentinels } = fieldsOf(options);
  return (
    Boolean(host ?? port ?? path ?? sentinels) &&
    (defineCommand !== undefined || !hasNodeRedisOptions(client))
  );
}

/** Its clients, clusters and pools all have these two. */
function isNodeRedis(client: unknown): boolean {
  const { evalSha, isOpen } = fieldsOf(client);
  return evalSha !== undefined && isOpen !== undefined;
}

/** For where any object with the `eval` of ioredis will do. That of node-redis takes other arguments. */
export function refuseNodeRedis(client: unknown): void {
  if (isNodeRedis(client))
    throw new Error(`Redis was given as a client of ${NODE_REDIS}. Give an ioredis client.`);
}

/** For what is not ioredis. It returns if that is no client at all. */
export function refuseOtherClient(client: unknown): void {
  const { options, get, constructor } = fieldsOf(client);
  if (!options && !get) return;
  const { name } = fieldsOf(constructor);
  const className = typeof name === 'string' && name && name !== 'Object' ? ` (class ${name})` : '';
  const library =
    isNodeRedis(client) || hasNodeRedisOptions(client) ? NODE_REDIS : `another library${className}`;
  throw new Error(`Redis was given as a client of ${library}. Give its URL, or an ioredis client.`);
}
