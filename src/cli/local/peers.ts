import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { tryReading } from '../../base/errors.js';
import { CommandError } from '../failure.js';
import { nearestFile } from './nearest-file.js';

/** The ranges in package.json are wider, so that a project with another version can still install the package. */
const PEERS = {
  fauxqs: { job: 'the emulator', major: 2, oldestMinor: 8, install: 'fauxqs@~2.8.0' },
  tsx: { job: 'the TypeScript loader', major: 4, oldestMinor: 19, install: 'tsx@4' },
} as const;

/** An optional peer of `invoke` and `dev`. */
export type Peer = keyof typeof PEERS;

function lookFor(name: Peer): { url: string; fault?: undefined } | { url?: undefined; fault: string } {
  const url = tryReading(() => import.meta.resolve(name));
  const manifest = url && nearestFile('package.json', fileURLToPath(url));
  if (!manifest) return { fault: 'is not installed' };
  const { version }: { version: string } = JSON.parse(readFileSync(manifest, 'utf8'));
  const [major, minor = 0] = version.split('.').map(Number);
  const fits = major === PEERS[name].major && minor >= PEERS[name].oldestMinor;
  return fits ? { url } : { fault: `cannot be used in version ${version}` };
}

/** The URL of a peer's main file, if a version that works is installed. */
export function peerUrl(name: Peer): string | undefined {
  return lookFor(name).url;
}

/** Throws unless all of these work, with one command that installs those that do not. */
export function requirePeers(...names: Peer[]): void {
  const faults = names.flatMap((name): [Peer, string][] => {
    const { fault } = lookFor(name);
    return fault ? [[name, fault]] : [];
  });
  if (faults.length > 0) throw peerError(...faults);
}

/** Says what is wrong with each of these peers, and how to install them. */
export function peerError(...faults: [name: Peer, fault: string][]): CommandError {
  const sentences = faults.map(([name, fault]) => `The package ${name}, ${PEERS[name].job}, ${fault}.`);
  const packages = faults.map(([name]) => PEERS[name].install);
  return new CommandError(`${sentences.join(' ')} Run: npm install --save-dev ${packages.join(' ')}`);
}
