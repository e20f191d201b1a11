import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../../support/index.js';

/** A private CA, and one certificate from it for servers and clients alike. */
export function makeCertificates(openssl: string, subjectAltName = 'IP:127.0.0.1') {
  const folder = tempFolder();
  const [ca, cert, key] = [join(folder, 'ca.pem'), join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const create = (...args: string[]) =>
    execFileSync(openssl, ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '1', ...args], {
      cwd: folder,
      stdio: 'pipe',
    });
  create('-subj', '/CN=Test CA', '-keyout', 'ca-key.pem', '-out', ca);
  create(
    ...['-subj', '/CN=Test', '-keyout', key, '-out', cert, '-CA', ca, '-CAkey', 'ca-key.pem'],
    ...['-addext', `subjectAltName=${subjectAltName}`, '-addext', 'basicConstraints=CA:FALSE'],
  );
  return {
    ca,
    query: Object.entries({ ca, cert, key })
      .map(([name, path]) => `${name}=${encodeURIComponent(path)}`)
      .join('&'),
    serverConfig: [
      `tls-ca-cert-file "${ca}"`,
      `tls-cert-file "${cert}"`,
      `tls-key-file "${key}"`,
      'tls-auth-clients yes',
      'tls-replication yes',
      'tls-cluster yes',
    ],
    clientOptions: {
      ca: readFileSync(ca),
      cert: readFileSync(cert),
      key: readFileSync(key),
      checkServerIdentity: () => undefined,
    },
  };
}

export type Certificates = ReturnType<typeof makeCertificates>;
