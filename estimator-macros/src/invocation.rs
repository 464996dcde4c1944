//! What stands between the macro's brackets.

use crate::inline::Inline;
use qestim_codegen::{Arithmetic, Mcu, Optimize, Options};
use syn::parse::{Parse, ParseStream};
use syn::{LitStr, Token};

syn::custom_keyword!(mcu);
syn::custom_keyword!(arith);
syn::custom_keyword!(optimize);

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
        while input.peek(mcu) || input.peek(arith) || input.peek(optimize) {
            let key: syn::Ident = input.parse()?;
            input.parse::<Token![=]>()?;
            match &key.to_string()[..] {
                "mcu" => options.mcu = named_mcu(&input.parse()?)?,
                "arith" => options.arithmetic = named_arithmetic(&input.parse()?)?,
                _ => options.optimize = named_goal(&input.parse()?)?,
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

fn named_goal(name: &LitStr) -> syn::Result<Optimize> {
    match &name.value()[..] {
        "speed" => Ok(Optimize::Speed),
        "size" => Ok(Optimize::Size),
        _ => Err(syn::Error::new(
            name.span(),
            "unknown goal; choose speed or size",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_come_in_any_order() {
        let text = r#"optimize = "size", mcu = "avr", "gauge.est""#;
        let options = syn::parse_str::<Invocation>(text).unwrap().options;
        assert_eq!((options.optimize, options.mcu), (Optimize::Size, Mcu::Avr));
        let error = syn::parse_str::<Invocation>(r#"optimize = "flash", "gauge.est""#).err();
        assert_eq!(
            error.unwrap().to_string(),
            "unknown goal; choose speed or size"
        );
    }
}
