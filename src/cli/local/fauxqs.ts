import { isBuiltin, register } from 'node:module';
import type { BuildAppOptions, buildApp } from 'fauxqs';
import { describeError } from '../../base/errors.js';
import { importFile } from './import-file.js';
import { peerError, peerUrl } from './peers.js';

type Stores = NonNullable<BuildAppOptions['stores']>;
export type App = ReturnType<typeof buildApp>;
export type S3Store = Stores['s3Store'];
export type SqsStore = Stores['sqsStore'];
export type SqsQueue = ReturnType<SqsStore['createQueue']>;

/** What is used of fauxqs. Its package exports only the first. */
export interface Fauxqs {
  buildApp: typeof buildApp;
  S3Store: new () => S3Store;
  SqsStore: new () => SqsStore;
  SqsQueue: new (...args: Parameters<SqsStore['createQueue']>) => SqsQueue;
  receiveMessage(input: Record<string, unknown>, store: SqsStore): Promise<{ Messages?: unknown }>;
}

/** fauxqs does not export these. After an upgrade, run the `local` suite and change the version in peers.ts. */
const FILES: readonly string[] = [
  'app.js',
  's3/s3Store.js',
  'sqs/sqsStore.js',
  'sqs/actions/receiveMessage.js',
];

/** fauxqs imports node:sqlite, which Node 20 lacks, for a persistence that is never turned on here. */
const WITHOUT_SQLITE = `export const resolve = (name, context, next) => name === 'node:sqlite'
  ? { url: 'data:text/javascript,export class DatabaseSync {}', shortCircuit: true }
  : next(name, context);`;

/** Loads the installed fauxqs. */
export async function loadFauxqs(): Promise<Fauxqs> {
  if (isBuiltin('node:sqlite')) {
    // Node 22 warns that the module is experimental. None of the user's code runs in this process.
    process.removeAllListeners('warning');
  } else {
    register(`data:text/javascript,${encodeURIComponent(WITHOUT_SQLITE)}`);
  }
  const main = peerUrl('fauxqs');
  const parts: object[] = [];
  try {
    for (const file of FILES) parts.push(await importFile(new URL(file, main)));
  } catch (error) {
    throw peerError(['fauxqs', `cannot be loaded (${describeError(error)})`]);
  }
  return Object.assign({}, ...parts);
}
