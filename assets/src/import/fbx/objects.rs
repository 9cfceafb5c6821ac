//! A file's objects, their properties, and the connections between them.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use glam::DVec3;

use super::array::FbxValue;
use super::tree::Element;
use crate::import::error::{Result, error};
use crate::import::limits;

/// The default values that `Definitions` gives for a class of objects.
type Template<'a> = HashMap<&'a [u8], &'a [FbxValue<'a>]>;

/// A property lists its name, two types and its flags before its value.
const PROPERTY_HEADER: usize = 4;
/// More than any exporter gives an object. It keeps each look-up short.
const SEARCHED_PROPERTIES: usize = 4096;

/// A connection, seen from one of its ends.
#[derive(Clone, Copy)]
struct FbxConnection<'a> {
    /// The object at the other end.
    other: usize,
    /// Empty if it leads to the object as a whole.
    property: &'a [u8],
}

/// The objects of a file.
pub struct FbxObjects<'a> {
    elements: Vec<Element<'a>>,
    sources: Vec<Vec<FbxConnection<'a>>>,
    destinations: Vec<Vec<FbxConnection<'a>>>,
    templates: HashMap<&'a [u8], Template<'a>>,
}

/// One object.
#[derive(Clone, Copy)]
pub struct FbxObject<'a> {
    objects: &'a FbxObjects<'a>,
    /// Its place among the file's objects.
    pub index: usize,
    pub element: Element<'a>,
}

impl<'a> FbxObjects<'a> {
    pub fn read(root: Element<'a>) -> Result<Self> {
        let section = |name| {
            root.child(name).ok_or_else(|| error!("the FBX file is cut short: it has no {name} section"))
        };
        let elements: Vec<Element<'a>> = section("Objects")?.children().collect();
        limits::FBX_OBJECTS.check(elements.len())?;
        let id = |element: Element<'a>, index: usize| element.values().get(index)?.integer();
        let indices: HashMap<i64, usize> = elements
            .iter()
            .enumerate()
            .rev()
            .filter_map(|(index, element)| Some((id(*element, 0)?, index)))
            .collect();
        let mut sources = vec![Vec::new(); elements.len()];
        let mut destinations = sources.clone();
        for connection in section("Connections")?.children() {
            let end = |index| indices.get(&id(connection, index)?).copied();
            // The other kinds start at a property, and drive constraints and expressions.
            let from_object = matches!(connection.bytes_at(0), b"OO" | b"OP");
            if let (true, Some(source), Some(destination)) = (from_object, end(1), end(2)) {
                let property = connection.bytes_at(3);
                sources[destination].push(FbxConnection { other: source, property });
                destinations[source].push(FbxConnection { other: destination, property });
            }
        }
        let classes =
            root.child("Definitions").into_iter().flat_map(|definitions| definitions.all("ObjectType"));
        let templates = classes.map(|class| {
            let properties = Properties::of(class.child("PropertyTemplate"), None);
            (class.bytes_at(0), properties.own().collect())
        });
        Ok(Self { elements, sources, destinations, templates: templates.collect() })
    }

    fn get(&'a self, index: usize) -> FbxObject<'a> {
        FbxObject { objects: self, index, element: self.elements[index] }
    }

    /// The objects of a class, such as `Model`, in file order.
    pub fn all(&'a self, class: &'static str) -> impl Iterator<Item = FbxObject<'a>> {
        (0..self.elements.len()).map(|index| self.get(index)).filter(move |object| object.is(class))
    }
}

impl<'a> FbxObject<'a> {
    pub fn is(self, class: &str) -> bool {
        self.element.name() == class.as_bytes()
    }

    /// The subclass, such as `Mesh` or `Cluster`.
    pub fn kind(self) -> &'a [u8] {
        self.element.bytes_at(2)
    }

    /// Text files write `Class::name`, and binary ones the name, the bytes 0 and 1, and the class.
    pub fn name(self) -> String {
        let whole = self.element.decode(shortened(self.element.bytes_at(1)));
        let binary = whole.split_once('\0').map(|(name, _)| name);
        binary.or_else(|| whole.split_once("::").map(|(_, name)| name)).unwrap_or(&whole).to_owned()
    }

    pub fn properties(self) -> Properties<'a> {
        Properties::of(Some(self.element), self.objects.templates.get(self.element.name()))
    }

    /// What is connected to this object or its properties, in order, with the property's name.
    pub fn inputs(self) -> impl Iterator<Item = (FbxObject<'a>, &'a [u8])> + Clone {
        self.objects.sources[self.index].iter().map(move |link| (self.objects.get(link.other), link.property))
    }

    /// What this object is connected to, in order, with the property's name.
    pub fn outputs(self) -> impl Iterator<Item = (FbxObject<'a>, &'a [u8])> {
        self.objects.destinations[self.index]
            .iter()
            .map(move |link| (self.objects.get(link.other), link.property))
    }

    /// The objects of a class that are connected to this one as a whole. Material slots may repeat one.
    pub fn slots(self, class: &'static str) -> impl Iterator<Item = FbxObject<'a>> + Clone {
        self.inputs()
            .filter(move |(source, property)| property.is_empty() && source.is(class))
            .map(|(source, _)| source)
    }

    /// The distinct objects of a class and kind that are connected to this one as a whole.
    pub fn parts(self, class: &'static str, kind: &'static str) -> impl Iterator<Item = FbxObject<'a>> {
        let mut seen = HashSet::new();
        self.slots(class).filter(move |part| part.kind() == kind.as_bytes() && seen.insert(part.index))
    }

    /// How many connections lead here, which is what each walk over them costs.
    pub fn input_count(self) -> usize {
        self.objects.sources[self.index].len()
    }
}

/// An object's own properties, over its class's defaults.
#[derive(Clone, Copy)]
pub struct Properties<'a> {
    list: Option<Element<'a>>,
    template: Option<&'a Template<'a>>,
}

impl<'a> Properties<'a> {
    pub fn of(owner: Option<Element<'a>>, template: Option<&'a Template<'a>>) -> Self {
        Self { list: owner.and_then(|owner| owner.child("Properties70")), template }
    }

    /// Names and values, without the defaults.
    pub fn own(self) -> impl Iterator<Item = (&'a [u8], &'a [FbxValue<'a>])> {
        let properties = self.list.into_iter().flat_map(Element::children).take(SEARCHED_PROPERTIES);
        properties.map(|property| {
            (property.bytes_at(0), property.values().get(PROPERTY_HEADER..).unwrap_or_default())
        })
    }

    pub fn without_defaults(self) -> Self {
        Self { template: None, ..self }
    }

    pub fn values(self, name: &str) -> &'a [FbxValue<'a>] {
        let own = self.own().find(|(own, _)| *own == name.as_bytes()).map(|(_, values)| values);
        own.or_else(|| self.template?.get(name.as_bytes()).copied()).unwrap_or_default()
    }

    pub fn number(self, name: &str) -> Option<f64> {
        self.values(name).first()?.number()
    }

    pub fn integer(self, name: &str) -> Option<i64> {
        self.values(name).first()?.integer()
    }

    pub fn flag(self, name: &str) -> Option<bool> {
        self.number(name).map(|number| number != 0.0)
    }

    pub fn vector(self, name: &str) -> Option<DVec3> {
        let [x, y, z] = self.values(name).first_chunk()?;
        Some(DVec3::new(x.number()?, y.number()?, z.number()?))
    }

    pub fn text(self, name: &str) -> Option<Cow<'a, str>> {
        Some(self.list?.decode(shortened(self.values(name).first()?.bytes()?)))
    }
}

fn shortened(name: &[u8]) -> &[u8] {
    name.get(..limits::LONGEST_NAME).unwrap_or(name)
}
