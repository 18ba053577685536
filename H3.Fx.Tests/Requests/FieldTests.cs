namespace H3.Fx.Tests.Requests;

public class FieldTests
{
    [Theory]
    [InlineData("b=1&a=2&b=3", "b=1|a=2|b=3")]
    [InlineData("a+b=c+d%2B", "a b=c d+")]
    [InlineData("&&flag&=v&e=&x=1=2", "flag=|=v|e=|x=1=2")]
    [InlineData("p=100%&q=%zz%4&u=%u0041", "p=100%|q=%zz%4|u=%u0041")]
    [InlineData("t=%E8%A1%A8%FF;a=b", "t=表\uFFFD;a=b")]
    public void A_query_parses_as_the_url_standard_says(string query, string fields) =>
        Assert.Equal(fields, string.Join('|', UrlEncoded.Parse(query).Select(field => $"{field.Key}={field.Value}")));

    [Fact]
    public void A_name_gives_the_first_value_or_all_of_them()
    {
        var query = EventBuilder.Get("/?q=1&Q=2&q=3").Build().Query;

        Assert.Equal(("1", null), (query["q"], query["missing"]));
        Assert.Equal(["1", "3"], query.All("q"));
    }

    [Theory]
    [InlineData("lang=fi; lang=sv", "lang=fi")]
    [InlineData("a=1;b=2 ;; c = 3", "a=1|b=2|c=3")]
    [InlineData("""j={"a": 1, "b": 2}; q="x y"; bare; t=YQ==""", """j={"a": 1, "b": 2}|q=x y|t=YQ==""")]
    [InlineData("p=50%; s=a%3Bb+c", "p=50%|s=a;b+c")]
    public void Cookies_are_read_as_browsers_send_them(string header, string fields)
    {
        var cookies = EventBuilder.Get().WithHeader("Cookie", header).Build().Cookies;

        Assert.Equal(fields, string.Join('|', cookies.Select(cookie => $"{cookie.Key}={cookies[cookie.Key]}")));
    }
}
