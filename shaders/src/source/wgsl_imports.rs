//! Joins a WGSL file with the declarations that it imports, as naga_oil (`#import`) and WESL (`import`) do.
//!
//! Only declarations that are used are taken, so a module's other imports need not be at hand.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::includes::{MAX_DEPTH, MAX_FILES};
use super::wgsl_conditions::Preprocessor;
use super::wgsl_tokens::{WgslToken, blank, node_length, significant};
use crate::CompileOptions;

/// How many entries of the include folders are looked at for modules.
const MAX_ENTRIES: usize = 100_000;

/// One file, after its conditions.
struct Unit {
    /// With the imports blank.
    text: String,
    /// The full path that each imported name stands for.
    imports: HashMap<String, Vec<String>>,
    declarations: HashMap<String, Range<usize>>,
}

/// A file that can be imported.
struct ImportableFile {
    file: PathBuf,
    /// What its `#define_import_path` says.
    declared: Option<String>,
}

struct Linker<'a> {
    preprocessor: Preprocessor<'a>,
    candidates: Vec<ImportableFile>,
    /// The shader itself comes first.
    units: Vec<Unit>,
    loaded: HashMap<PathBuf, usize>,
    /// What each declaration that is used is called in the joined text, by its unit and its own name.
    names: HashMap<(usize, String), String>,
    taken: HashSet<String>,
    pending: Vec<(usize, Range<usize>)>,
}

/// The shader's own lines keep their numbers, and what it imports follows them.
pub(super) fn join(path: &Path, source: &str, options: &CompileOptions) -> Result<String, String> {
    let mut preprocessor = Preprocessor::new(options);
    let root = Unit::parse(preprocessor.run(path, source)?);
    if root.imports.is_empty() && significant(&root.text).all(|token| token.text != "::") {
        return Ok(root.text);
    }
    let own_folder = path.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let folders = [own_folder].into_iter().chain(options.includes.iter().map(PathBuf::as_path));
    let mut linker = Linker {
        candidates: candidates(folders, &mut preprocessor),
        preprocessor,
        loaded: HashMap::new(),
        names: root.declarations.keys().map(|name| ((0, name.clone()), name.clone())).collect(),
        taken: root.declarations.keys().cloned().collect(),
        pending: vec![(0, 0..root.text.len())],
        units: vec![root],
    };
    let mut joined = String::new();
    while let Some((unit, passage)) = linker.pending.pop() {
        joined += &linker.resolved(unit, passage)?;
        joined.push('\n');
    }
    Ok(joined)
}

/// The WGSL files under some folders. Links are not followed, so the walk ends.
fn candidates<'a>(
    folders: impl Iterator<Item = &'a Path>,
    preprocessor: &mut Preprocessor,
) -> Vec<ImportableFile> {
    let mut pending: std::collections::VecDeque<PathBuf> = folders.map(Path::to_owned).collect();
    let mut found = Vec::new();
    let mut room = MAX_ENTRIES;
    while let Some(folder) = pending.pop_front() {
        let mut entries: Vec<_> =
            std::fs::read_dir(folder).into_iter().flatten().flatten().take(room).collect();
        room -= entries.len();
        entries.sort_by_key(std::fs::DirEntry::path);
        for entry in entries {
            let file = entry.path();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                pending.push_back(file);
            } else if ["wgsl", "wesl"].contains(&super::extension(&file).as_str()) && file.is_file() {
                let text = preprocessor.reader.read(&file).unwrap_or_default();
                let declared = text.lines().find_map(|line| line.strip_prefix("#define_import_path"));
                found.push(ImportableFile { declared: declared.map(|path| path.trim().to_owned()), file });
            }
        }
    }
    found
}

impl Unit {
    fn parse(source: String) -> Self {
        let tokens: Vec<WgslToken> = significant(&source).collect();
        let mut text = source.clone();
        let mut imports = HashMap::new();
        let mut declarations = HashMap::new();
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            let is_directive = first.text == "#";
            let length =
                if is_directive { directive_length(&source, rest) } else { node_length(rest).max(1) };
            let node = &rest[..length];
            let passage = first.start..rest[length - 1].end();
            let words: Vec<&str> = node.iter().map(|token| token.text).collect();
            match words[..] {
                ["#", "import", ref paths @ ..] | ["import", ref paths @ ..] => {
                    add_imports(paths, &mut imports);
                    blank(&mut text, passage);
                }
                ["#", "define_import_path", ..] => blank(&mut text, passage),
                _ => declarations.extend(declared_name(&words).map(|name| (name.to_owned(), passage))),
            }
            rest = &after[length - 1..];
        }
        Self { text, imports, declarations }
    }
}

/// A directive ends with its line, unless a brace is open.
fn directive_length(source: &str, tokens: &[WgslToken]) -> usize {
    let mut depth = 0_isize;
    let last = tokens.windows(2).position(|pair| {
        depth += isize::from(pair[0].text == "{") - isize::from(pair[0].text == "}");
        depth <= 0 && source[pair[0].end()..pair[1].start].contains('\n')
    });
    last.map_or(tokens.len(), |last| last + 1)
}

fn declared_name<'a>(words: &[&'a str]) -> Option<&'a str> {
    let keywords = ["fn", "struct", "var", "const", "override", "alias"];
    let after = &words[words.iter().position(|word| keywords.contains(word))? + 1..];
    let skipped =
        if after.first() == Some(&"<") { after.iter().position(|word| *word == ">")? + 1 } else { 0 };
    after.get(skipped).copied()
}

/// Reads such as `a::{b, c::d as e}`.
fn add_imports(words: &[&str], imports: &mut HashMap<String, Vec<String>>) {
    let mut path = Vec::<String>::new();
    let mut prefixes = Vec::new();
    let mut words = words.iter().chain(&[","]);
    let mut alias = None;
    while let Some(&word) = words.next() {
        match word {
            "::" => {}
            "{" => prefixes.push(path.len()),
            "as" => alias = words.next().map(|&name| name.to_owned()),
            "," | "}" | ";" => {
                if path.len() > prefixes.last().copied().unwrap_or(0) {
                    imports.extend(alias.take().or(path.last().cloned()).map(|name| (name, path.clone())));
                }
                if word == "}" {
                    prefixes.pop();
                }
                path.truncate(prefixes.last().copied().unwrap_or(0));
            }
            _ if path.len() < MAX_DEPTH => path.push(word.to_owned()),
            _ => {}
        }
    }
}

impl Linker<'_> {
    /// A passage with each reference to a declaration replaced by that one's name in the joined text.
    fn resolved(&mut self, unit: usize, passage: Range<usize>) -> Result<String, String> {
        let source = self.units[unit].text[passage].to_owned();
        let tokens: Vec<WgslToken> = significant(&source).collect();
        let mut text = String::new();
        let mut copied = 0;
        let mut place = 0;
        // Members, parameters and local variables of the declaration at hand, which hide outer names.
        let mut locals = HashSet::new();
        let mut depth = 0_isize;
        while let Some(token) = tokens.get(place) {
            let word = |at: usize| tokens.get(at).map_or("", |token| token.text);
            let before = word(place.wrapping_sub(1));
            let mut path = vec![token.text.to_owned()];
            while token.is_name() && word(place + 1) == "::" && place + 2 < tokens.len() {
                place += 2;
                path.push(word(place).to_owned());
            }
            place += 1;
            depth +=
                isize::from(["{", "("].contains(&token.text)) - isize::from(["}", ")"].contains(&token.text));
            if depth == 0 && token.text == "}" {
                locals.clear();
            }
            if depth > 0 && (word(place) == ":" || ["let", "var", "const"].contains(&before)) {
                locals.insert(token.text);
            }
            let is_hidden = path.len() == 1 && locals.contains(token.text);
            if token.is_name()
                && !is_hidden
                && ![".", "@"].contains(&before)
                && let Some(name) = self.resolve(unit, path)?
            {
                text.extend([&source[copied..token.start], &name]);
                copied = tokens[place - 1].end();
            }
        }
        Ok(text + &source[copied..])
    }

    fn resolve(&mut self, unit: usize, mut path: Vec<String>) -> Result<Option<String>, String> {
        if path.len() == 1 && self.units[unit].declarations.contains_key(&path[0]) {
            return Ok(self.require(unit, &path[0]));
        }
        if let Some(full) = self.units[unit].imports.get(&path[0]) {
            path.splice(..1, full.iter().cloned());
        }
        let Some((name, module)) = path.split_last().filter(|(_, module)| !module.is_empty()) else {
            return Ok(None);
        };
        let owner = self.load(module)?;
        let missing = || format!("`{}` has no `{name}`: it may need a --define", module.join("::"));
        self.require(owner, name).ok_or_else(missing).map(Some)
    }

    /// The name of a declaration, which is queued for the joined text on its first use.
    fn require(&mut self, unit: usize, name: &str) -> Option<String> {
        let passage = self.units[unit].declarations.get(name)?.clone();
        let joined_name = self.names.entry((unit, name.to_owned())).or_insert_with(|| {
            self.pending.push((unit, passage));
            if self.taken.insert(name.to_owned()) { name.to_owned() } else { format!("{name}_{unit}") }
        });
        Some(joined_name.clone())
    }

    /// The file that declares the module's path, or else the one whose own path has most of it.
    fn load(&mut self, module: &[String]) -> Result<usize, String> {
        let wanted = module.join("::");
        let likeness = |candidate: &ImportableFile| {
            let file = candidate.file.with_extension("");
            let parts = file.iter().rev().filter(|part| *part != "src").zip(module.iter().rev());
            parts.take_while(|(part, name)| *part == name.as_str()).count()
        };
        let declaring = self.candidates.iter().find(|candidate| candidate.declared.as_ref() == Some(&wanted));
        let alike =
            || self.candidates.iter().rev().filter(|one| likeness(one) > 0).max_by_key(|one| likeness(one));
        let missing = || format!("the module `{wanted}` is not found: give its folder with --include");
        let file = declaring.or_else(alike).ok_or_else(missing)?.file.clone();
        if let Some(&unit) = self.loaded.get(&file) {
            return Ok(unit);
        }
        if self.units.len() >= MAX_FILES {
            return Err(format!("it imports over {MAX_FILES} modules"));
        }
        let source = self.preprocessor.reader.read(&file)?;
        self.units.push(Unit::parse(self.preprocessor.run(&file, &source)?));
        self.loaded.insert(file, self.units.len() - 1);
        Ok(self.units.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_used_is_imported_and_namesakes_stay_apart() {
        let folder = tempfile::tempdir().unwrap();
        let library = "#define_import_path engine::maths\n#import missing::thing\nconst k = 2.0;\n\
                       fn twice(x: f32) -> f32 { return k * x; }\nfn unused() { thing(); }";
        std::fs::write(folder.path().join("library.wgsl"), library).unwrap();
        for import in ["#import engine::{\nmaths }", "import package::library as maths;\n"] {
            let source = format!("{import}\nconst k = maths::twice(1.0);");
            let joined = join(&folder.path().join("main.wgsl"), &source, &CompileOptions::default()).unwrap();
            let lines: Vec<_> = joined.lines().skip(2).filter(|line| !line.is_empty()).collect();
            let expected =
                ["const k = twice(1.0);", "fn twice(x: f32) -> f32 { return k_1 * x; }", "const k_1 = 2.0;"];
            assert_eq!(lines, expected);
        }
    }
}
