import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders, request } from 'node:http';
import { connect } from 'node:net';
import { basename, join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { freePort, onCleanup, ROOT, tempFolder, TestProcess } from '../../support/index.js';
import { RECIPES } from './recipes.js';

/** A port in a recipe → the port that stands in for it. */
export type Ports = Record<number, number>;

export const readRecipe = (file: string) => readFileSync(join(ROOT, file), 'utf8');

/** The file as it ships, with other ports. */
export function withPorts(file: string, ports: Ports) {
  return readRecipe(file).replace(/(?<=127\.0\.0\.1:|^:)\d+/gm, (port) => {
    if (!(port in ports)) throw new Error(`Nothing stands in for the port ${port} of ${file}.`);
    return String(ports[Number(port)]);
  });
}

export async function listening(proxy: TestProcess, port: number) {
  await proxy.waitUntil(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
    return true;
  });
  return proxy;
}

/** `configuration` is a whole nginx.conf, whose relative paths lie in a folder of its own. */
export function runNginx(nginx: string, configuration: string, port: number) {
  const folder = tempFolder();
  writeFileSync(join(folder, 'nginx.conf'), `daemon off; master_process off;\n${configuration}`);
  return listening(new TestProcess(nginx, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']), port);
}

export function startNginx(nginx: string, ports: Ports, file: string = RECIPES.nginx) {
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const http = `access_log off; ${paths.join(' ')}\n${withPorts(file, ports)}`;
  return runNginx(nginx, `pid nginx.pid; error_log stderr; events {} http { ${http} }`, ports[8000]!);
}

/** `sites` is a Caddyfile without its global options. */
export function runCaddy(caddy: string, sites: string, port: number) {
  const cwd = tempFolder();
  writeFileSync(join(cwd, 'Caddyfile'), `{\n\tadmin off\n}\n${sites}`);
  const env = { HOME: cwd, XDG_CONFIG_HOME: cwd, XDG_DATA_HOME: cwd };
  return listening(new TestProcess(caddy, ['run'], { cwd, env }), port);
}

export function startCaddy(caddy: string, ports: Ports) {
  return runCaddy(caddy, withPorts(RECIPES.caddy, ports), ports[8000]!);
}

export function startTraefik(traefik: string, ports: Ports) {
  const cwd = tempFolder();
  for (const file of [RECIPES.traefik, RECIPES.traefikRoutes]) {
    writeFileSync(join(cwd, basename(file)), withPorts(file, ports));
  }
  return listening(new TestProcess(traefik, ['--configFile=traefik.yml'], { cwd }), ports[8000]!);
}

export interface Visit {
  method?: string;
  token?: string;
  headers?: Record<string, string | string[]>;
  body?: string;
}

/** Sends the path exactly as it is written, which fetch would not. */
export async function visit(port: number, path: string, { method, token, headers, body }: Visit = {}) {
  const sent = request({
    host: '127.0.0.1',
    port,
    path,
    method,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-length': Buffer.byteLength(body) }),
      ...headers,
    },
    agent: false,
  });
  // A proxy that refuses a large request may reset the connection after its answer, when nothing else listens.
  sent.on('error', () => undefined);
  const [answer] = await once(sent.end(body), 'response');
  return {
    status: answer.statusCode as number,
    headers: answer.headers as IncomingHttpHeaders,
    text: await text(answer),
  };
}

/** A service that gives one answer to everything, whatever the method, and keeps what it was sent. */
export async function startService(headers: Record<string, string> = {}, status = 200) {
  const seen: { method: string; path: string; headers: IncomingHttpHeaders; length: number }[] = [];
  const server = createServer({ maxHeaderSize: 65_536 }, (incoming, response) => {
    void buffer(incoming).then(({ length }) => {
      seen.push({ method: incoming.method!, path: incoming.url!, headers: incoming.headers, length });
      response.writeHead(status, headers).end();
    });
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onCleanup(() => server.close());
  return { port, seen };
}
