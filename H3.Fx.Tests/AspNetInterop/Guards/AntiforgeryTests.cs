using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop.Guards;

public class AntiforgeryTests
{
    private const string Field = "__RequestVerificationToken";

    private int _runs;

    public static IEnumerable<object[]> Fronts => Site.Everywhere(["nothing", "UseAntiforgery", "ReadFormAsync"]);

    [Theory, MemberData(nameof(Fronts))]
    public async Task A_wrong_token_is_400_and_with_a_good_one_the_handler_has_its_form(HostMode mode, string front)
    {
        await using var site = await StartAsync(mode, front);
        var page = await site.AskAsync("/form");
        var (token, cookie) = (page.Body, $"Cookie: {page["Set-Cookie"]!.Split(';')[0]}");
        var header = $"RequestVerificationToken: {token}";

        foreach (var route in new[] { "POST /form", "PUT /form", "DELETE /form", "POST /mvc" })
        {
            foreach (var form in new Func<string?, HttpContent>[] { Encoded, Multipart })
            {
                _runs = 0;
                Assert.Equal(400, (await site.AskAsync(route, form("wrong"), cookie)).Status);
                Assert.Equal(400, (await site.AskAsync(route, form(null), cookie)).Status);
                Assert.Equal(400, (await site.AskAsync(route, form(token))).Status);
                Assert.Equal(400, (await site.AskAsync(route, Http.Content("{}", "application/json"), cookie)).Status);
                Assert.Equal(0, _runs);
                Assert.Equal("Zoë & co", (await site.AskAsync(route, form(token), cookie)).Body);
                Assert.Equal("Zoë & co", (await site.AskAsync(route, form(null), cookie, header)).Body);
            }
        }

        Assert.Equal("content", (await site.AskAsync("POST /parts", Multipart(token), cookie)).Body);
        Assert.Equal("Zoë & co", (await site.AskAsync("POST /native", Encoded(token), cookie)).Body);
        Assert.Equal("Zoë & co", (await site.AskAsync("POST /exempt", Encoded(null))).Body);
        Assert.Equal("Zoë & co", (await site.AskAsync("POST /exempt", Multipart(null))).Body);
        Assert.Empty(site.Logs.Errors);
    }

    private static FormUrlEncodedContent Encoded(string? token) =>
        new([new("name", "Zoë & co"), new(token is null ? "other" : Field, token ?? "")]);

    private static MultipartFormDataContent Multipart(string? token) => new()
    {
        { new StringContent("Zoë & co"), "name" },
        { new StringContent("content"), "file", "a.txt" },
        { new StringContent(token ?? ""), token is null ? "other" : Field },
    };

    private Task<Site> StartAsync(HostMode mode, string front) => new SiteOptions(mode)
    {
        Services = services => services.AddAntiforgery(),
        Front = front switch
        {
            "UseAntiforgery" => web => web.UseAntiforgery(),
            "ReadFormAsync" => web => web.Use(async (http, next) =>
            {
                _ = http.Request.HasFormContentType ? await http.Request.ReadFormAsync() : null;
                await next(http);
            }),
            _ => null,
        },
    }.StartAsync(app => app
        .Mount("/", new App()
            .Get("/form", From.Service<IAntiforgery>(), antiforgery => Result.Native(
                http => http.Response.WriteAsync(antiforgery.GetAndStoreTokens(http).RequestToken!)))
            .All("/form", NameAsync)
            .Post("/parts", async e =>
            {
                await foreach (var part in e.Body.Parts().Where(part => part.FileName is not null))
                {
                    return await part.ReadTextAsync();
                }

                return Result.Error(422);
            })
            .Post("/native", _ => Result.Native(
                async http => await http.Response.WriteAsync((await http.Request.ReadFormAsync())["name"]!))))
        .WithMetadata(new RequireAntiforgeryTokenAttribute())
        .Post("/exempt", NameAsync)
        .WithMetadata(new RequireAntiforgeryTokenAttribute(), new RequireAntiforgeryTokenAttribute(required: false))
        .Post("/mvc", NameAsync).WithMetadata(new ValidateAntiForgeryTokenAttribute()));

    private async ValueTask<Result> NameAsync(Event e)
    {
        _runs++;
        return (await e.Body.ReadFormAsync())["name"] ?? "";
    }
}
