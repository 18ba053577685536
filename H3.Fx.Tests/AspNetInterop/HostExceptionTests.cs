using System.Diagnostics;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Diagnostics;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>
/// What a mounted route throws is its host's to answer, if that has handlers and the app has no shape.
/// </summary>
public class HostExceptionTests
{
    private readonly Once<Exception> _told = new();
    private Activity _activity;

    [Theory, InlineData("/thrown"), InlineData("/early"), InlineData("/classic")]
    public async Task The_hosts_handler_answers_and_our_headers_and_hooks_stay(string path)
    {
        await using var site = await StartAsync(app => app);

        var reply = await site.AskAsync(path);

        Assert.Equal((409, "7"), (reply.Status, reply["Request-Id"]));
        Assert.IsType<InvalidDataException>(await _told);
        Assert.Empty(site.Logs.Errors);
    }

    [Theory, InlineData("/page"), InlineData("/classic")]
    public async Task A_route_that_is_the_hosts_error_page_keeps_the_errors_status(string page)
    {
        await using var site = await new SiteOptions(HostMode.Mounted)
        {
            Front = web => web.UseExceptionHandler(page).UseStatusCodePagesWithReExecute(page),
            Behind = web => web.Run(http =>
                http.Request.Path == "/thrown" ? throw new IOException() : Results.StatusCode(429).ExecuteAsync(http)),
        }.StartAsync(app => app
            .Use("/classic", Middleware.AspNet(_ => { })).Get("/page", _ => "sorry").Get("/classic", _ => "sorry"));

        Assert.Equal([500, 429, 200], await site.StatusesAsync("/thrown", "/limited", page));
        Assert.Equal("sorry", (await site.AskAsync("/limited")).Body);
    }

    [Fact]
    public async Task A_deliberate_error_is_not_the_hosts()
    {
        await using var site = await StartAsync(app => app);

        Assert.Equal(410, (await site.AskAsync("/gone")).Status);
    }

    [Fact]
    public async Task An_app_with_a_shape_keeps_its_errors_and_the_trace_names_them()
    {
        await using var site =
            await StartAsync(app => app.WithErrors((_, error) => Result.Text("own").WithStatus(500)));

        var reply = await site.AskAsync("/thrown");

        Assert.Equal((500, "own"), (reply.Status, reply.Body));
        Assert.Equal(
            (typeof(InvalidDataException).FullName, ActivityStatusCode.Error),
            (_activity.GetTagItem("error.type"), _activity.Status));
    }

    private Task<Site> StartAsync(Func<App, App> change) => new SiteOptions(HostMode.Mounted)
    {
        Services = services => services.AddProblemDetails().AddExceptionHandler<Conflicts>(),
        Front = web => web.UseExceptionHandler().Use((http, next) =>
        {
            _activity = http.Features.Get<IHttpActivityFeature>().Activity;
            return next(http);
        }),
    }.StartAsync(app => change(app)
        .OnError((_, exception) => _told.Set(exception))
        .Use(Middleware.MapResult(result => result.WithHeader("Request-Id", "7")))
        .Use("/classic", Middleware.AspNet(web => web.Use((http, next) => next(http))))
        .Get("/early", _ => Result.JsonLines(Sources.Of<int>().ThenThrow(new InvalidDataException())))
        .Get("/gone", Result (_) => throw new HttpException(410))
        .Get("/:other", Result (_) => throw new InvalidDataException()));

    private sealed class Conflicts : IExceptionHandler
    {
        public ValueTask<bool> TryHandleAsync(
            HttpContext http, Exception exception, CancellationToken cancellationToken)
        {
            http.Response.StatusCode = 409;
            return new(exception is InvalidDataException);
        }
    }
}
