//! What stands between the macro's brackets.

use crate::inline::Inline;
use qestim_codegen::{Arithmetic, Mcu, Options};
use syn::parse::{Parse, ParseStream};
use syn::{LitStr, Token};

syn::custom_keyword!(mcu);
syn::custom_keyword!(arith);

pub struct Invocation {
    pub options: Options,
    pub spec: Spec,
}

pub enum Spec {
    File(LitStr),
    Inline(Inline),
}

impl Parse for Invocation {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let mut options = Options::default();
        while input.peek(mcu) || input.peek(arith) {
            let key: syn::Ident = input.parse()?;
            input.parse::<Token![=]>()?;
            match key == "mcu" {
                true => options.mcu = named_mcu(&input.parse()?)?,
                false => options.arithmetic = named_arithmetic(&input.parse()?)?,
            }
            input.parse::<Token![,]>()?;
        }
        if input.is_empty() {
            return Err(input.error("expected the path of a spec in quotes, or the spec itself"));
        }
        let spec = match input.parse::<Option<LitStr>>()? {
            Some(path) => {
                input.parse::<Option<Token![,]>>()?;
                if !input.is_empty() {
                    return Err(input.error("the path comes last: `mcu = \"NAME\", \"PATH\"`"));
                }
                Spec::File(path)
            }
            None => Spec::Inline(Inline::new(input.parse()?)),
        };
        Ok(Self { options, spec })
    }
}

fn named_mcu(name: &LitStr) -> syn::Result<Mcu> {
    Mcu::from_name(&name.value()).ok_or_else(|| {
        let known: Vec<_> = Mcu::ALL.iter().map(|it| it.name()).collect();
        let message = format!("unknown mcu; choose one of {}", known.join(", "));
        syn::Error::new(name.span(), message)
    })
}

fn named_arithmetic(name: &LitStr) -> syn::Result<Arithmetic> {
    match &name.value()[..] {
        "fixed" => Ok(Arithmetic::Fixed),
        "f32" => Ok(Arithmetic::F32),
        _ => Err(syn::Error::new(
            name.span(),
            "unknown arith; choose fixed or f32",
        )),
    }
}
