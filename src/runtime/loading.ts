import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ConfigurationError, describeError } from '../base/errors.js';
import { runtimeRequestId } from './internals.js';

/**
 * Whether to load clients ahead of need: in Lambda's init phase, after which a function has only its share of a core.
 * Inside an invocation there is nothing to gain.
 */
export function shouldPreload(preload: boolean | undefined): boolean {
  return preload !== false && isInLambda() && runtimeRequestId() === undefined;
}

export function isInLambda(): boolean {
  return Boolean(process.env.AWS_LAMBDA_INITIALIZATION_TYPE);
}

/**
 * Loads a package, in Lambda before the event loop's next turn. `importIt` gives the same exports through an
 * `import()`, which bundlers follow.
 *
 * Bundles and the CommonJS build turn `import()` into a call that is over by then. Node's own reads files in the
 * background, and Lambda's runtime client would end the init phase without waiting for it.
 */
export async function loadPackage<Exports>(name: string, importIt: () => Promise<Exports>): Promise<Exports> {
  try {
    const load = isInLambda() ? requireOfEsmBuild() : undefined;
    return load ? load(name) : await importIt();
  } catch (cause) {
    throw new ConfigurationError(
      `${name} cannot be loaded (${describeError(cause)}). Install it or bundle it. An ESM bundle must define require with createRequire, in a banner.`,
      { cause },
    );
  }
}

/** Absent in a bundle, which has its own copy of each package and must not load the runtime's as well. */
function requireOfEsmBuild(): NodeJS.Require | undefined {
  // esbuild warns of `import.meta` in a CommonJS bundle unless it stands in a `try`.
  try {
    const file = fileURLToPath(import.meta.url);
    // Not imported, because some bundlers rewrite or refuse what they see of createRequire.
    const load = process.getBuiltinModule('node:module').createRequire(file);
    const build = join(dirname(load.resolve('sqs-large-message/package.json')), 'dist', 'esm');
    return file.startsWith(build + sep) ? load : undefined;
  } catch {
    return undefined;
  }
}

// Importing the following would be half of the root entry's import time, and a batch of small messages needs none of them.

export function nodeCrypto(): typeof import('node:crypto') {
  return process.getBuiltinModule('node:crypto');
}

export function nodeStream(): typeof import('node:stream') {
  return process.getBuiltinModule('node:stream');
}

export function nodeTls(): typeof import('node:tls') {
  return process.getBuiltinModule('node:tls');
}

export function nodeUtil(): typeof import('node:util') {
  return process.getBuiltinModule('node:util');
}

export function nodeZlib(): typeof import('node:zlib') {
  return process.getBuiltinModule('node:zlib');
}
