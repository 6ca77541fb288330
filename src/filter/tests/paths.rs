use super::super::path::Path;
use super::*;
use crate::xml::Scope;

const SHELF: &str = "<shelf xmlns:y='urn:example:x'>\
    <box id='a' size='3'><item id='1'>pen</item><item id='2' y:tag='new'>ink</item></box>\
    <box id='b' size=' 12.5 '><box id='c' size='big'><item id='3'>pen</item></box><y:lid/></box>\
    </shelf>";

fn parse(path: &str) -> Result<Path, String> {
    Path::parse(path, &Scope::of(&BINDINGS))
}

/// Each selected node by its key, else its name.
fn select(path: &str) -> String {
    let Version { index, .. } = version(SHELF);
    let nodes = parse(path).unwrap().select(&index, &mut Budget::default()).unwrap();
    let labels = nodes.iter().map(|&node| index.key(node).unwrap_or(index.name(node).1));
    labels.collect::<Vec<_>>().join(" ")
}

#[test]
fn each_form_of_path_selects_what_xpath_says() {
    for (path, expected) in [
        ("/shelf", "shelf"),
        ("/shelf/box", "a b"),
        ("//box", "a b c"),
        ("//box//item", "1 2 3"),
        ("/*/*/*", "1 2 c lid"),
        ("//x:*", "lid"),
        ("//lid", ""),
        ("//@x:tag", "tag"),
        ("/shelf/box/@size", "size size"),
        ("//item[.='pen']", "1 3"),
        ("//item[..=\"penink\"]", "1 2"),
        ("//item[../@size<5]", "1 2"),
        ("//box[@size>3]", "b"),
        ("//box[@size=12.50]", "b"),
        ("//box[@size='12.5']", ""),
        ("//box[@size>'-1']", "a b"),
        ("//box[item='pen' and item='ink']", "a"),
        ("//box[@id='b' or @id='a' and @size=4]", "b"),
        ("//box[*/item='pen']", "b"),
        ("//box[.//item='pen']", "a b c"),
        ("/shelf[box//@id=3]", "shelf"),
        ("//box[item/@x:tag='new']/item[.='pen']", "1"),
        ("//box[@size>0][item='ink']", "a"),
        ("\n /shelf/\n  box[@id='a'\n or @id='b']/\titem ", "1 2"),
        ("/shelf[../../@id='a']", ""),
    ] {
        assert_eq!(select(path), expected, "{path}");
    }
}

#[test]
fn a_faulty_path_is_refused_with_its_place_and_cause() {
    for (path, character, cause) in [
        ("shelf", 1, "expected \"/\""),
        ("/shelf/", 8, "the path ends"),
        ("/é/q:b", 4, "the prefix \"q\" is not bound"),
        ("/a[1]", 4, "no positions"),
        ("/a[count(b)=1]", 4, "no functions"),
        ("/a/child::b", 4, "no named axes"),
        ("/a[@b!='c']", 6, "compares only with"),
        ("/a[@b]", 6, "expected \"=\""),
        ("/a[@b='c]", 7, "never closed"),
        ("/a[@b=c]", 7, "a number or a value in quotes"),
        ("/a[@b='c' xor @d=1]", 11, "expected \"and\""),
        ("/a/@b/c", 6, "after an attribute"),
        ("/a[b/..='c']", 6, "expected a name"),
    ] {
        let error = parse(path).unwrap_err();
        assert!(error.starts_with(&format!("at character {character} ")), "{path}: {error}");
        assert!(error.contains(cause), "{path}: {error}");
    }
}

#[test]
fn any_jumble_of_tokens_is_read_or_refused_without_a_panic() {
    use rand::prelude::*;
    let tokens = "/ / // [ ] @ * . .. = < ' \" é a x: : and or 1 - ( \n".split(' ');
    let tokens: Vec<_> = tokens.chain([" "]).collect();
    let mut random = StdRng::seed_from_u64(4661);
    let Version { index, .. } = version(SHELF);
    let mut read = 0;
    for _ in 0..20_000 {
        let length = random.random_range(0..7);
        let rest: String = (0..length).map(|_| *tokens.choose(&mut random).unwrap()).collect();
        let start = ["/", "//a[", "//*[@id"].choose(&mut random).unwrap();
        if let Ok(path) = parse(&format!("{start}{rest}")) {
            path.select(&index, &mut Budget::default()).unwrap();
            read += 1;
        }
    }
    assert!(read > 100, "{read}");
}
