import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { makeCertificate } from '../certificate.js';
import { condaTools } from '../install.js';

const START_TIME_LIMIT_MS = 120_000;
export const MINIO_CREDENTIALS = { accessKeyId: 'minio-user', secretAccessKey: 'minio-secret' };

/** An S3 server that verifies signatures and speaks TLS. */
export interface Minio {
  endpoint: string;
  certificate: ReturnType<typeof makeCertificate>;
  stop(): Promise<unknown>;
}

/** Starts MinIO on loopback with its data in `folder`, and installs it from conda-forge the first time. */
export async function startMinio(folder: string): Promise<Minio> {
  const tools = await condaTools('minio-server=2025.01.20.14.49.07');
  const certificate = makeCertificate(folder);
  copyFileSync(certificate.file, join(folder, 'public.crt'));
  copyFileSync(join(folder, 'key.pem'), join(folder, 'private.key'));
  const address = `127.0.0.1:${await freePort()}`;
  const minio = spawn(
    join(tools, 'minio'),
    ['server', join(folder, 'data'), '--address', address, '--certs-dir', folder],
    {
      stdio: ['ignore', 'ignore', 'pipe'],
      env: {
        HOME: folder,
        MINIO_ROOT_USER: MINIO_CREDENTIALS.accessKeyId,
        MINIO_ROOT_PASSWORD: MINIO_CREDENTIALS.secretAccessKey,
        MINIO_BROWSER: 'off',
        MINIO_UPDATE: 'off',
      },
    },
  );
  const ended = once(minio, 'close');
  const stop = (): Promise<unknown> => (minio.kill('SIGKILL') ? ended : Promise.resolve());
  const timer = setTimeout(stop, START_TIME_LIMIT_MS);
  const lines: string[] = [];
  for await (const line of createInterface(minio.stderr)) {
    lines.push(line);
    if (line.startsWith('API:')) break;
  }
  clearTimeout(timer);
  minio.stderr.resume();
  if (!lines.at(-1)?.startsWith('API:')) throw new Error(`MinIO did not start:\n${lines.join('\n')}`);
  return { endpoint: `https://${address}`, certificate, stop };
}

/** MinIO cannot choose one itself. */
async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
