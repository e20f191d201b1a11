export { App, mainOf, startApp } from './app.js';
export { cleanUp, onCleanup, tempFolder } from './cleanup.js';
export { Cluster, type ClusterOptions, startCluster } from './cluster.js';
export { eventually, testWithin } from './eventually.js';
export { foreignIssuer, nowSeconds, publishForeignKey, startHeartbeat } from './foreign-issuer.js';
export { type Answer, bodyOf, claimsOf, request, type RequestOptions } from './http.js';
export { ADMIN, type Credentials, IssuerApi } from './issuer-api.js';
export { type MailServer, startMailServer } from './mail-server.js';
export { describeIf, describeWith } from './needs.js';
export { freePort } from './ports.js';
export { type Env, ROOT, runProcess, TestProcess } from './process.js';
export { startProxy, TcpProxy } from './proxy.js';
export { startRedis, startRedisProcess, type TestRedis } from './redis.js';
export { redisBinary } from './redis-source.js';
export {
  describeWithEachRelease,
  describeWithRelease,
  type Release,
  releasedRoot,
  RELEASES,
} from './released.js';
export { replicated } from './replicated.js';
export { pasteTour } from './tour.js';
export { TestRoot, testRoot } from './trust.js';
export { type Visit, Visitor } from './visitor.js';
