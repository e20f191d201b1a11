import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';

/** A P-256 key, by way of DER: on Node 20, exporting a freshly generated KeyObject as a JWK can deadlock with the collector. */
export function newPrivateKey(): KeyObject {
  const { privateKey: der } = generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'der' },
  });
  const key = createPrivateKey({ key: der, type: 'pkcs8', format: 'der' });
  der.fill(0);
  return key;
}
