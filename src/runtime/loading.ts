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
 * `import()`, which bundlers follow. Each `import()` of the library has the comment `webpackMode: "eager"`, without which
 * webpack puts its target in a file of its own.
 *
 * Bundles and the CommonJS build turn `import()` into a call that is over by then. Node's own reads files in the
 * background, and Lambda's runtime client would end the init phase without waiting for it.
 */
export async function loadPackage<Exports>(name: string, importIt: () => Promise<Exports>): Promise<Exports> {
  const load = isInLambda() ? requireOfEsmBuild() : undefined;
  return load ? load(name) : importIt();
}

/** The same for a client of the SDK, with an error that says what to do. */
export async function loadSdk<Exports>(name: string, importIt: () => Promise<Exports>): Promise<Exports> {
  try {
    return await loadPackage(name, importIt);
  } catch (cause) {
    const reason = describeError(cause);
    const advice = /Dynamic require|require is not defined/.test(reason)
      ? 'An ESM bundle must define require with createRequire, in a banner'
      : 'Install it or bundle it, and deploy every file that the bundler writes';
    throw new ConfigurationError(
      `${name} cannot be loaded (${reason}). ${advice}. See "Bundling" in sqs-large-message/docs/recipes.md.`,
      { cause },
    );
  }
}

declare const __webpack_require__: unknown;

/** Absent in a bundle, which has its own copy of each package and must not load the runtime's as well. */
function requireOfEsmBuild(): NodeJS.Require | undefined {
  // webpack writes the URL that the file had at build time in the place of `import.meta.url`.
  if (typeof __webpack_require__ !== 'undefined') return undefined;
  // esbuild warns of `import.meta` in a CommonJS bundle unless it stands in a `try`.
  try {
    const file = builtIn('node:url').fileURLToPath(import.meta.url);
    // Not imported, because some bundlers rewrite or refuse what they see of createRequire.
    const load = builtIn('node:module').createRequire(file);
    const build = builtIn('node:path').join(load.resolve('sqs-large-message/package.json'), '../dist/esm/');
    return file.startsWith(build) ? load : undefined;
  } catch {
    return undefined;
  }
}

// Importing the following would be half of the root entry's import time, and a batch of small messages needs none of them.

export const builtIn: typeof process.getBuiltinModule = (id: string) => process.getBuiltinModule(id) as never;

export function nodeCrypto(): typeof import('node:crypto') {
  return builtIn('node:crypto');
}

export function nodeStream(): typeof import('node:stream') {
  return builtIn('node:stream');
}

export function nodeTls(): typeof import('node:tls') {
  return builtIn('node:tls');
}

export function nodeUtil(): typeof import('node:util') {
  return builtIn('node:util');
}

export function nodeZlib(): typeof import('node:zlib') {
  return builtIn('node:zlib');
}
