// Installs other people's programs into .cache, and again only when their manifest changes.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../scripts/run.js';

const PROGRAMS = '.cache/programs';
/** Waits up to half an hour for a lock, and holds it until its input closes. So a killed process leaves none. */
const HOLD_LOCK = `
import fcntl, signal, sys
with open(sys.argv[1], "w") as lock:
    signal.alarm(1800)
    fcntl.flock(lock, fcntl.LOCK_EX)
    signal.alarm(0)
    print(flush=True)
    sys.stdin.read()`;

/** Works on a folder while no other process does. */
async function exclusively(folder: string, work: () => Promise<void>): Promise<void> {
  const holder = spawn('python3', ['-c', HOLD_LOCK, `${folder}.lock`]);
  const closed = once(holder, 'close');
  const isHeld = await Promise.race([once(holder.stdout, 'data').then(() => true), closed.then(() => false)]);
  if (!isHeld) throw new Error(`Could not lock ${folder}. Is another process installing it?`);
  try {
    await work();
  } finally {
    holder.stdin.end();
    await closed;
  }
}

async function installed(
  name: string,
  manifest: string | Buffer,
  install: (folder: string) => Promise<unknown>,
): Promise<string> {
  mkdirSync(PROGRAMS, { recursive: true });
  // A virtual environment records its path, which must not lead through one checkout's link to a shared cache.
  const folder = join(realpathSync(PROGRAMS), name);
  const stamp = join(folder, `${createHash('sha256').update(manifest).digest('hex')}.done`);
  if (existsSync(stamp)) return folder;
  await exclusively(folder, async () => {
    // Another process may have installed it in the meantime.
    if (existsSync(stamp)) return;
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await install(folder);
    writeFileSync(stamp, '');
  });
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

/** The `bin` folder of an environment that has a package of conda-forge, given as `name=version`. */
export async function condaTools(spec: string): Promise<string> {
  const folder = await installed(`conda-${spec.split('=')[0]}`, spec, (target) =>
    run('micromamba', [
      'create',
      '-y',
      '-p',
      join(target, 'env'),
      '--override-channels',
      '-c',
      'conda-forge',
      spec,
    ]),
  );
  return join(folder, 'env/bin');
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
