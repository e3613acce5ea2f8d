//! The currencies that may stand beside a number. Other letters may be a unit or a multiple, such as `MIO`.

/// Currency signs, in the order that they are tried. A sign comes after any longer one that starts or ends with it.
const SIGNS: &str = "US$ CA$ AU$ NZ$ HK$ NT$ MX$ R$ A$ C$ S$ S/. S/ kr. kr Kr zł Kč Ft Fr. lei TL RM Rp Rs. Rs руб. грн. грн лв. р. \
                     $ € £ ¥ ￥ ₹ ₽ ₩ ₺ ₪ ₫ ₴ ₦ ₱ ฿ 円 元 원";
/// From ISO 4217, and `RMB`.
const CODES: &str = "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF \
                     CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD \
                     HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL \
                     LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR \
                     PLN PYG QAR RMB RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP \
                     TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZAR ZMW ZWG";

/// The currency at either end of `text`, and the rest.
pub(crate) fn currency(text: &str) -> Option<(&str, &str)> {
    let is_code = |code: &&str| {
        code.len() == 3
            && code.bytes().all(|byte| byte.is_ascii_uppercase())
            && CODES.contains(code)
    };
    let ends = [text.get(..3), text.get(text.len().saturating_sub(3)..)];
    let mut signs = ends
        .into_iter()
        .flatten()
        .filter(is_code)
        .chain(SIGNS.split(' '));
    let found =
        signs.find_map(|sign| Some((sign, text.strip_prefix(sign).or(text.strip_suffix(sign))?)));
    // `R` is the rand, and a backslash is the yen sign in Shift-JIS. `R` needs its space, or a code
    // such as `R12` would match.
    found.or_else(|| {
        ["R ", "R\u{a0}", "\\"]
            .into_iter()
            .find_map(|sign| Some((sign.trim(), text.strip_prefix(sign)?)))
    })
}
