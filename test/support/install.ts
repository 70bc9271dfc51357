// Installs other people's programs into .cache, and again only when their manifest changes.
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { run } from '../../scripts/run.js';

async function installed(
  name: string,
  manifest: string | Buffer,
  install: (folder: string) => Promise<unknown>,
): Promise<string> {
  const folder = resolve('.cache/programs', name);
  const stamp = join(folder, `${createHash('sha256').update(manifest).digest('hex')}.done`);
  if (!existsSync(stamp)) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await install(folder);
    writeFileSync(stamp, '');
  }
  return folder;
}

/** The `bin` folder of a virtual environment that has the packages of python/<name>.txt. */
export async function pythonTools(name: string): Promise<string> {
  const manifest = `test/support/programs/python/${name}.txt`;
  const folder = await installed(`python-${name}`, readFileSync(manifest), async (target) => {
    await run('python3', ['-m', 'venv', target]);
    await run(join(target, 'bin/pip'), ['install', '--quiet', '-r', manifest]);
  });
  return join(folder, 'bin');
}

/** The class path of java/<name>/pom.xml. */
export async function javaClassPath(name: string): Promise<string> {
  const manifest = `test/support/programs/java/${name}/pom.xml`;
  const goal = 'org.apache.maven.plugins:maven-dependency-plugin:2.8:copy-dependencies';
  const folder = await installed(`java-${name}`, readFileSync(manifest), (target) =>
    run('mvn', ['-q', '-B', '-f', manifest, goal, `-DoutputDirectory=${target}`]),
  );
  return join(folder, '*');
}

/** A copy of the npm project in programs/<name>, with its dependencies. */
export async function npmProject(name: string, env?: Record<string, string>): Promise<string> {
  const copyTo = (target: string): void =>
    cpSync(`test/support/programs/${name}`, target, { recursive: true });
  const folder = await installed(
    `npm-${name}`,
    readFileSync(`test/support/programs/${name}/package-lock.json`),
    (target) => {
      copyTo(target);
      return run('npm', ['ci'], { cwd: target, env });
    },
  );
  copyTo(folder);
  return folder;
}

/** The executable of a Node release. */
export async function nodeRelease(version: string): Promise<string> {
  const folder = await installed(`node-${version}`, version, (target) =>
    run('npm', ['install', '--prefix', target, `node@${version}`]),
  );
  return join(folder, 'node_modules/node/bin/node');
}
