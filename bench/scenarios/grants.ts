import { createRemoteJWKSet, jwtVerify } from 'jose';
import { addClient, CLIENT_ID } from '../data/clients.js';
import { startIssuer } from '../lab/issuer.js';
import type { Lab } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { contender, interleave } from '../load/rounds.js';
import * as workloads from '../load/workloads.js';
import { longRounds } from '../plan.js';
import type { Figures } from '../report/figures.js';

/** Both contenders must be doing the same work: signing an ES256 JWT for one audience. */
async function expectSignedToken(tokenUrl: string, jwksUrl: string, secret: string): Promise<void> {
  const response = await fetch(tokenUrl, {
    method: 'POST',
    headers: { authorization: `Basic ${btoa(`${CLIENT_ID}:${secret}`)}` },
    body: new URLSearchParams({ grant_type: 'client_credentials' }),
  });
  if (!response.ok) throw new Error(`${tokenUrl} answered ${response.status}: ${await response.text()}`);
  const { access_token } = (await response.json()) as { access_token: string };
  const keys = createRemoteJWKSet(new URL(jwksUrl));
  await jwtVerify(access_token, keys, { algorithms: ['ES256'], audience: 'inventory' });
}

/** `client_credentials` with `client_secret_basic`, at the issuer and at oidc-provider. */
export async function grants(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const redis = await DurableRedis.start(lab);
  const issuer = await startIssuer(lab, redis, { node });
  const secret = await addClient(issuer);
  const env = { CLIENT_ID, CLIENT_SECRET: secret };
  const peer = await lab.serve('oidc-provider', serverPath('oidc-provider'), { node, env }, '/jwks');
  const [ourUrl, theirUrl] = [`${issuer.url}/oauth/token`, `${peer.url}/token`];
  await expectSignedToken(ourUrl, `${issuer.url}/.well-known/jwks.json`, secret);
  await expectSignedToken(theirUrl, `${peer.url}/jwks`, secret);

  const { ours, theirs } = await interleave(longRounds(lab.plan), {
    ours: contender(issuer, workloads.grants(ourUrl, CLIENT_ID, secret), redis),
    theirs: contender(peer, workloads.grants(theirUrl, CLIENT_ID, secret)),
  });
  figures.rate(`${node.name}, Keymesh grants`, ours);
  figures.rate(`${node.name}, oidc-provider grants`, theirs);
  figures.ratio(`${node.name}, grants ÷ oidc-provider`, ours, theirs, { atLeast: 2.5 });
}
