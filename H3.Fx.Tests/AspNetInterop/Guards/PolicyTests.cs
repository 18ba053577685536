using System.Security.Claims;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop.Guards;

/// <summary>A policy sees what it would in Minimal APIs, and one that was written for events still works.</summary>
public class PolicyTests
{
    public static IEnumerable<object[]> Ways => Site.Everywhere(["metadata", "middleware"]);

    [Theory, MemberData(nameof(Ways))]
    public async Task The_resource_is_the_HttpContext_with_the_routes_values_and_metadata(HostMode mode, string way)
    {
        await using var site = await StartAsync(mode, way, policy => policy.RequireAssertion(context =>
            context.Resource is not HttpContext http
            || $"{http.Request.RouteValues["owner"]}/{http.GetEndpoint()!.Metadata.GetMetadata<Area>()!.Name}"
                == $"{http.User.Identity!.Name}/files"));

        Assert.Equal((200, 403), await StatusesAsync(site));
    }

    [Theory, MemberData(nameof(Ways))]
    public async Task A_handler_for_events_grants_and_withholds(HostMode mode, string way)
    {
        await using var site = await StartAsync(mode, way, policy => policy.AddRequirements(new Owns()), new Grants());

        Assert.Equal((200, 403), await StatusesAsync(site));
    }

    [Theory, MemberData(nameof(Ways))]
    public async Task Its_veto_stands_against_a_handler_that_grants(HostMode mode, string way)
    {
        await using var site =
            await StartAsync(mode, way, policy => policy.AddRequirements(new Owns()), new Vetoes(), new GrantsAll());

        Assert.Equal((200, 403), await StatusesAsync(site));
    }

    [Theory, MemberData(nameof(Ways))]
    public async Task Its_grant_meets_no_other_requirement(HostMode mode, string way)
    {
        await using var site = await StartAsync(
            mode, way, policy => policy.AddRequirements(new Owns()).RequireRole("admin"), new Grants());

        Assert.Equal((403, 403), await StatusesAsync(site));
    }

    [Fact]
    public async Task A_policy_can_ask_for_the_event_and_one_that_throws_lets_nobody_in()
    {
        await using var site = await StartAsync(HostMode.Own, "metadata", policy => policy.RequireAssertion(context =>
            ((HttpContext)context.Resource!).GetEvent().Params["owner"] == "ada" ? true : throw new IOException()));

        Assert.Equal((200, 500), await StatusesAsync(site));
    }

    private static async Task<(int Own, int Others)> StatusesAsync(Site site) =>
        ((await site.AskAsync("/ada")).Status, (await site.AskAsync("/bob")).Status);

    private static Task<Site> StartAsync(
        HostMode mode,
        string way,
        Action<AuthorizationPolicyBuilder> policy,
        params IAuthorizationHandler[] handlers) =>
        new SiteOptions(mode)
        {
            Services = services =>
            {
                services.AddAuthorizationBuilder().AddPolicy("owner", policy);
                Array.ForEach(handlers, handler => services.AddSingleton(handler));
            },
        }.StartAsync(app => app
            .Use(Middleware.MapEvent(e => e.WithUser(new(new ClaimsIdentity([new(ClaimTypes.Name, "ada")], "test")))))
            .Use(Middleware.Authorize("owner").When(_ => way == "middleware"))
            .Get("/:owner", _ => "secret")
            .WithMetadata(new Area("files"), way == "metadata" ? new AuthorizeAttribute("owner") : "nothing"));

    private sealed record Area(string Name);

    private sealed class Owns : IAuthorizationRequirement;

    private sealed class Grants : AuthorizationHandler<Owns, Event>
    {
        protected override Task HandleRequirementAsync(AuthorizationHandlerContext context, Owns requirement, Event e)
        {
            if (e.Params["owner"] == context.User.Identity!.Name)
            {
                context.Succeed(requirement);
            }

            return Task.CompletedTask;
        }
    }

    private sealed class Vetoes : AuthorizationHandler<Owns, Event>
    {
        protected override Task HandleRequirementAsync(AuthorizationHandlerContext context, Owns requirement, Event e)
        {
            if (e.Params["owner"] != context.User.Identity!.Name)
            {
                context.Fail();
            }

            return Task.CompletedTask;
        }
    }

    private sealed class GrantsAll : AuthorizationHandler<Owns>
    {
        protected override Task HandleRequirementAsync(AuthorizationHandlerContext context, Owns requirement)
        {
            context.Succeed(requirement);
            return Task.CompletedTask;
        }
    }
}
