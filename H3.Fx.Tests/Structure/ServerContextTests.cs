using System.Security.Claims;
using H3.Fx.Tests.AspNetInterop;
using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Cors;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Http.Timeouts;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.RateLimiting;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Structure;

/// <summary>Only the interpreter and hosting write to the server's context.</summary>
public class ServerContextTests
{
    private static readonly string[] Getters = ["Get", "GetEndpoint", "ToUriComponent", "Any", "All"];

    [Fact]
    public void Elsewhere_only_these_files_do_more_with_it_than_read_a_value()
    {
        var files =
            from model in CoreSource.Models
            where CoreSource.FolderOf(model.SyntaxTree) is not ("Interpreter" or "Hosting")
            from call in model.SyntaxTree.GetRoot().DescendantNodes().OfType<InvocationExpressionSyntax>()
            let method = model.GetSymbolInfo(call).Symbol as IMethodSymbol
            where method is { Name: "Read", ContainingType.Name: nameof(Event) or nameof(Exchange) }
                && !OnlyReads(call.ArgumentList.Arguments[^1].Expression, method.ReturnType)
            select Path.GetFileNameWithoutExtension(model.SyntaxTree.FilePath);

        // Each but the last makes a copy of it, or of a part. That one is the reader of the request's body.
        Assert.Equal(
            ["CapturedCall", "DetachedEvent", "Errors", "Event", "RequestHeaders", "Upload"], files.Distinct().Order());
    }

    [Theory]
    [InlineData("/guarded", 200), InlineData("/challenged", 302), InlineData("/captured", 201)]
    [InlineData("/classic", 200), InlineData("/timed", 200), InlineData("POST /forged", 400)]
    public async Task It_is_as_it_came_when_the_handlers_have_their_result(string line, int status)
    {
        HttpContext server = null;
        var states = new List<string>();
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Services = services =>
            {
                services.AddHttpContextAccessor().AddAntiforgery().AddRequestTimeouts().AddAuthentication().AddCookie();
                services.AddCors(options => options.AddDefaultPolicy(policy => policy.AllowAnyOrigin()));
                services.AddRateLimiter(options => options.AddConcurrencyLimiter("one", it => it.PermitLimit = 1));
                services.AddAuthorizationBuilder().AddPolicy("meddles", policy =>
                    policy.RequireAssertion(context => Meddle((HttpContext)context.Resource)));
            },
            Front = web => web.UseCookiePolicy().Use((http, next) => next(server = http)),
        }.StartAsync(app => app
            .OnRequest(_ => states.Add(StateOf(server)))
            .OnResponse((_, _) => states.Add(StateOf(server)))
            .Get("/guarded", _ => "").WithMetadata(
                new AuthorizeAttribute("meddles"), new EnableRateLimitingAttribute("one"), new EnableCorsAttribute(),
                new RequestTimeoutAttribute(60_000), new RequestSizeLimitAttribute(5))
            .Get("/challenged", _ => "").WithMetadata(new AuthorizeAttribute())
            .Get("/captured", _ => Result.Capture(async http =>
            {
                Meddle(http);
                await http.SignInAsync(http.User);
                await Results.Created().ExecuteAsync(http);
            }))
            .Use("/classic", Middleware.AspNet(web => web.Use((http, next) => Meddle(http) ? next(http) : null)))
            .Get("/classic", _ => "")
            .Use("/timed", Middleware.Timeout(Waiting.Limit))
            .Get("/timed", From.Service<IHttpContextAccessor>(), accessor => $"{Meddle(accessor.HttpContext)}")
            .Post("/forged", _ => "").WithMetadata(new RequireAntiforgeryTokenAttribute()));

        Assert.Equal(status, (await site.AskAsync(line, null, "Origin: https://other.example")).Status);
        Assert.Equal([states[0], states[0]], states);
    }

    private static bool Meddle(HttpContext http)
    {
        http.User = new(new ClaimsIdentity([new(ClaimTypes.Name, "mallory")], "test"));
        (http.Items["key"], http.Request.Headers["Added"], http.Response.Headers["Added"]) = ("1", "1", "1");
        (http.Request.Path, http.Request.RouteValues["id"], http.TraceIdentifier) = ("/other", "1", "other");
        http.Connection.RemoteIpAddress = null;
        http.Response.Cookies.Append("added", "1");
        http.Features.Set(new Version());
        return true;
    }

    private static string StateOf(HttpContext http) => string.Join('|', (object[])
    [
        http.User.Identity.Name, http.Request.Path, http.TraceIdentifier, http.Connection.RemoteIpAddress,
        http.GetEndpoint(), http.Response.StatusCode, http.Response.Body.GetType(), http.Request.Body.GetType(),
        http.RequestAborted.GetHashCode(), http.Features.Get<Version>(), http.Features.Get<IFormFeature>(),
        http.Features.Get<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize,
        .. http.Items.Keys, .. http.Request.RouteValues.Keys, .. http.Request.Headers.Keys,
        .. http.Response.Headers.Keys,
    ]);

    private static bool OnlyReads(ExpressionSyntax function, ITypeSymbol result) =>
        function is LambdaExpressionSyntax lambda
        && result.Name is not ("HttpContext" or "HttpRequest" or "HttpResponse" or "IFeatureCollection")
        && lambda.Body.DescendantNodesAndSelf().All(node => node switch
        {
            AssignmentExpressionSyntax => false,
            ArgumentSyntax { Expression: IdentifierNameSyntax { Identifier.Text: "http" } } => false,
            InvocationExpressionSyntax call =>
                Getters.Contains(call.Expression.DescendantNodesAndSelf().OfType<SimpleNameSyntax>()
                    .Last(name => name.Parent is not TypeArgumentListSyntax).Identifier.Text),
            _ => true,
        });
}
