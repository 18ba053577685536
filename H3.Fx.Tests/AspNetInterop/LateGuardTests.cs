using System.Security.Claims;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>A guard that ends after its request has timed out leaves nothing for the next one.</summary>
public class LateGuardTests
{
    [Theory, MemberData(nameof(Site.Modes), MemberType = typeof(Site))]
    public async Task A_stranger_is_not_let_in_as_the_user_whose_policy_was_slow(HostMode mode)
    {
        var (time, judging, mayJudge, judged) = (new AnnouncingClock(), new Once(), new Once(), new Once());
        var limit = TimeSpan.FromMilliseconds(300);
        await using var site = await new SiteOptions(mode)
        {
            Services = services => services
                .AddSingleton<TimeProvider>(time)
                .AddSingleton<IStartupFilter, SignsInByHeader>()
                .AddAuthorizationBuilder().AddPolicy("slow", policy => policy.RequireAssertion(async _ =>
                {
                    judging.Set();
                    return await mayJudge;
                })),
        }.StartAsync(app => app
            .Use("/slow", Middleware.Timeout(limit).Then(Middleware.From(async (e, next) =>
            {
                var result = await next(e);
                judged.Set();
                return result;
            })).Then(Middleware.Authorize("slow")))
            .Get("/slow", _ => "slow")
            .Use("/secret", async (e, next) =>
            {
                mayJudge.Set();
                await judged;
                return await next(e);
            })
            .Get("/secret", e => $"Hello {e.User.Identity!.Name}").WithMetadata(new AuthorizeAttribute()));

        var first = site.Client.AskAsync("/slow", null, "Name: ada");
        await judging;
        await time.AdvanceOnceAwaitedAsync(limit);
        Assert.Equal(504, (await first).Status);

        Assert.Equal(401, (await site.Client.AskAsync("/secret")).Status);
    }

    private sealed class SignsInByHeader : IStartupFilter
    {
        public Action<IApplicationBuilder> Configure(Action<IApplicationBuilder> next) => web => next(web.Use(
            (http, rest) =>
            {
                if (http.Request.Headers["Name"] is [{ } name])
                {
                    http.User = new(new ClaimsIdentity([new(ClaimTypes.Name, name)], "header"));
                }

                return rest(http);
            }));
    }
}
