/// A statement's parameter. Even a null has a type, which PostgreSQL asks for.
#[derive(Clone)]
pub(crate) enum Value {
    Integer(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

pub(crate) trait Bind {
    const NULL: Value;

    fn value(&self) -> Value;
}

macro_rules! bind {
    ($variant:ident: $($type:ty),+ => |$it:ident| $value:expr) => {$(
        impl Bind for $type {
            const NULL: Value = Value::$variant(None);

            fn value(&self) -> Value {
                let $it = self;
                Value::$variant(Some($value))
            }
        }
    )+};
}

bind!(Integer: i64 => |it| *it);
bind!(Integer: i32, u32 => |it| i64::from(*it));
bind!(Text: str, String => |it| String::from(it));
bind!(Bytes: [u8], Vec<u8> => |it| it.to_vec());

impl<T: Bind + ?Sized> Bind for &T {
    const NULL: Value = T::NULL;

    fn value(&self) -> Value {
        T::value(self)
    }
}

impl<T: Bind> Bind for Option<T> {
    const NULL: Value = T::NULL;

    fn value(&self) -> Value {
        self.as_ref().map_or(T::NULL, T::value)
    }
}
