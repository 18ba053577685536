using FsCheck;
using FsCheck.Xunit;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Tests.Core;

public class ResultTests
{
    [Fact]
    public void Results_are_immutable_values_that_patterns_can_read()
    {
        var plain = Result.Json(new Uri("urn:a"));

        var changed = plain.WithStatus(201).WithHeader("A", "1").AppendHeader("a", "2").WithCookie("c", "3");

        Assert.True(plain is Result.Json { Value: Uri, Status: 200, Headers.Count: 0, Cookies: [] });
        Assert.True(changed is Result.Json { Value: Uri, Status: 201, Cookies: [{ Name: "c" }] });
        Assert.Equal(["1", "2"], changed.Headers.All("A"));
        Assert.Equal(plain.WithHeader("A", "1"), plain.WithHeader("A", "0").WithHeader("A", "1"));
        Assert.Equal(plain, plain.WithHeader("A", "1").WithoutHeader("a"));
    }

    [Fact]
    public void A_task_or_a_response_is_not_mistaken_for_a_json_value()
    {
        Assert.Contains("Await", Assert.Throws<ArgumentException>(() => Result.Json(Task.FromResult(1))).Message);
        Assert.Contains("Native", Assert.Throws<ArgumentException>(() => Result.Json(Results.NotFound())).Message);
    }

    [Theory]
    [InlineData(0, 500)]
    [InlineData(101, 500)]
    [InlineData(299, 299)]
    [InlineData(1000, 500)]
    public void A_status_is_sanitised(int given, int sent) =>
        Assert.Equal(sent, Result.Text("").WithStatus(given).Status);

    [Fact]
    public async Task No_text_can_split_the_head()
    {
        const string Attack = "é\r\nInjected: 1";
        var result = Result.Redirect($"/{Attack}").WithStatus(303, $"Go{Attack}").WithHeader("Echo", Attack)
            .WithCookie(new("c", $"{Attack};") { Path = $"/;{Attack}" });
        await using var server = await new App()
            .Get("/", _ => result)
            .Get("/type", _ => Result.Text("", Attack))
            .ListenAsync();

        var reply = await server.AskRawAsync("/");

        Assert.Null(reply["Injected"]);
        Assert.Null((await server.AskRawAsync("/type"))["Injected"]);
        Assert.Equal("HTTP/1.1 303 GoInjected: 1", reply["Status-Line"]);
        Assert.Equal("%C3%A9%0D%0AInjected: 1", reply["Echo"]);
        Assert.Equal("/%C3%A9%0D%0AInjected:%201", reply["Location"]);
        Assert.Equal(4, reply["Set-Cookie"]!.Split(';').Length);
    }

    [Property]
    public bool Any_header_value_becomes_printable_ascii(NonNull<UnicodeString> text) =>
        Result.NoContent().WithHeader("A", text.Get.Get + "\ud800\0\x7f").Headers["A"]!.All(
            c => c is >= ' ' and <= '~');

    [Theory]
    [InlineData("Bad Name", "1")]
    [InlineData("A\r\nB", "1")]
    [InlineData("", "1")]
    [InlineData("Content-Length", "-1")]
    [InlineData("Transfer-Encoding", "chunked")]
    public void A_header_that_would_corrupt_the_response_is_refused(string name, string value) =>
        Assert.Throws<ArgumentException>(() => Result.NoContent().WithHeader(name, value));

    [Fact]
    public async Task A_cookie_set_twice_is_one_line_with_the_last_value()
    {
        var result = Result.NoContent()
            .WithCookie("cart", "1")
            .WithCookie(new("cart", "0") { Path = "/old" })
            .WithCookie("cart", "2");

        Assert.Equal(
            ["cart=0; path=/old; samesite=lax; httponly", "cart=2; path=/; samesite=lax; httponly"],
            (await result.SentAsync()).Headers["Set-Cookie"]);
    }

    [Theory]
    [InlineData("/next?a=1&b=\"", "<a href=\"/next?a=1&amp;b=&quot;\">")]
    [InlineData("javascript:alert(1)", "Redirecting to javascript:alert(1).")]
    public async Task A_redirect_has_a_harmless_html_body(string location, string body)
    {
        var reply = await Result.Redirect(location, 307).SentAsync();

        Assert.Equal(
            (307, location, "text/html; charset=utf-8"), (reply.Status, reply["Location"], reply["Content-Type"]));
        Assert.Contains(body, reply.Body);
    }

    [Theory]
    [InlineData("http://localhost/cart?step=2", false, "/cart")]
    [InlineData("http://LOCALHOST:80/cart?step=2#x", true, "/cart?step=2")]
    [InlineData("https://localhost/cart", false, "/home")]
    [InlineData("http://localhost:8080/cart", false, "/home")]
    [InlineData("http://localhost@elsewhere.example/", false, "/home")]
    [InlineData("http://localhost//elsewhere.example", false, "/home")]
    [InlineData(@"http://localhost/\elsewhere.example", false, "/home")]
    [InlineData("/relative", false, "/home")]
    [InlineData("", false, "/home")]
    public void Redirect_back_stays_on_this_origin(string referer, bool keepQuery, string location) => Assert.Equal(
        Result.Redirect(location),
        Result.RedirectBack(EventBuilder.Get().WithHeader("Referer", referer).Build(), "/home", keepQuery));

    [Fact]
    public async Task Native_code_writes_the_response_and_middleware_still_adds_to_it()
    {
        var reply = await Result.Native(Results.Text("teapot", statusCode: 418))
            .WithHeader("Id", "1")
            .WithCookie("c", "2")
            .SentAsync();
        var failed = await Result.Native(_ => throw new HttpException(409)).WithHeader("Id", "1").SentAsync();

        Assert.Equal(
            (418, "teapot", "1", 1), (reply.Status, reply.Body, reply["Id"], reply.Headers["Set-Cookie"].Count()));
        Assert.Equal((409, "1"), (failed.Status, Assert.Single(failed.Headers["Id"])));
    }
}
