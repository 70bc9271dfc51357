// Packages a handler around the built library, in each of the ways that people deploy one.
import { cpSync, mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type BuildOptions, build } from 'esbuild';

const DEFINE_REQUIRE =
  "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

/** esbuild's options for each. */
const PACKAGINGS = {
  'unbundled ESM': { format: 'esm' },
  'unbundled CommonJS': { format: 'cjs' },
  'an ESM bundle': { format: 'esm', bundle: true, minify: true, banner: { js: DEFINE_REQUIRE } },
  'a CommonJS bundle': { format: 'cjs', bundle: true, minify: true },
  "a bundle on the runtime's SDK": { format: 'cjs', bundle: true, external: ['@aws-sdk/*'] },
  'an ESM bundle without require': { format: 'esm', bundle: true },
} satisfies Record<string, BuildOptions>;

export type Packaging = keyof typeof PACKAGINGS;

/** Makes a project in `root` that has the package installed. Symbolic links stand in for its peers. */
export function install(root: string): void {
  const modules = join(root, 'project/node_modules');
  mkdirSync(modules, { recursive: true });
  for (const name of ['dist', 'package.json']) {
    cpSync(name, join(modules, 'sqs-large-message', name), { recursive: true });
  }
  for (const name of ['@aws-sdk', '@aws-lambda-powertools', 'aws4', 'ipaddr.js']) {
    symlinkSync(resolve('node_modules', name), join(modules, name));
  }
}

/** Gives the function's folder. A whole bundle has no node_modules above it. */
export async function deploy(root: string, source: string, packaging: Packaging): Promise<string> {
  const options: BuildOptions = PACKAGINGS[packaging];
  const project = join(root, 'project');
  const folder = mkdtempSync(join(options.bundle && !options.external ? root : project, 'function-'));
  const { outputFiles, warnings } = await build({
    ...options,
    stdin: { contents: source, loader: 'ts', resolveDir: project },
    platform: 'node',
    tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
    write: false,
  });
  if (warnings[0]) throw new Error(`esbuild warns: ${warnings[0].text}`);
  writeFileSync(
    join(folder, options.format === 'esm' ? 'index.mjs' : 'index.js'),
    outputFiles[0]?.text ?? '',
  );
  return folder;
}
