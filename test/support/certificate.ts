import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';

/** Makes a self-signed certificate for a server on loopback. A client trusts it through `NODE_EXTRA_CA_CERTS=file`. */
export function makeCertificate(folder: string): { key: Buffer; cert: Buffer; file: string } {
  mkdirSync(folder, { recursive: true });
  const [keyFile, file] = [resolve(folder, 'key.pem'), resolve(folder, 'certificate.pem')];
  const request =
    'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=loopback -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', keyFile, '-out', file], { stdio: 'pipe' });
  return { key: readFileSync(keyFile), cert: readFileSync(file), file };
}
