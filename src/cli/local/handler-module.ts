import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { tryReading } from '../../base/errors.js';
import { CommandError } from '../failure.js';
import { nearestFile } from './nearest-file.js';
import { peerUrl, requirePeers } from './peers.js';

/** The user's module, and how to load it. */
export interface HandlerModule {
  /** As the user gave it. */
  name: string;
  path: string;
  /** The URL of tsx. JavaScript gets it too if it is there, since that may be written for a bundler. */
  loader: string | undefined;
  tsconfig: string | undefined;
}

/** Throws if the file is not there, or a peer that running it takes. */
export function findModule(name: string): HandlerModule {
  const path = resolve(name);
  if (!tryReading(() => statSync(path).isFile())) {
    throw new CommandError(
      `${name} is not a file. Give the path of the handler's module, with its extension.`,
    );
  }
  if (/\.[cm]?tsx?$/.test(path)) requirePeers('fauxqs', 'tsx');
  // tsx would look from the working folder, which in a workspace has the wrong one.
  const tsconfig = process.env.TSX_TSCONFIG_PATH || nearestFile('tsconfig.json', path);
  return { name, path, loader: peerUrl('tsx'), tsconfig };
}
