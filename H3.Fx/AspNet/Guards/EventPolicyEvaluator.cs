using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Authorization.Policy;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>
/// Wraps the app's evaluator, whose resource is the HttpContext, so that handlers that are declared for an
/// <see cref="Event"/> are run too, with the event as their resource.
/// </summary>
internal sealed class EventPolicyEvaluator(IServiceProvider services) : IPolicyEvaluator
{
    private readonly IPolicyEvaluator _inner = services.GetService<IPolicyEvaluator>()
        ?? new PolicyEvaluator(services.GetRequiredService<IAuthorizationService>());

    public Task<AuthenticateResult> AuthenticateAsync(AuthorizationPolicy policy, HttpContext context) =>
        _inner.AuthenticateAsync(policy, context);

    public async Task<PolicyAuthorizationResult> AuthorizeAsync(
        AuthorizationPolicy policy, AuthenticateResult authenticationResult, HttpContext context, object? resource)
    {
        var byEvent = new AuthorizationHandlerContext(policy.Requirements, context.User, context.GetEvent());
        var all = await services.GetRequiredService<IAuthorizationHandlerProvider>().GetHandlersAsync(byEvent);
        if (all.Concat(policy.Requirements.OfType<IAuthorizationHandler>()).Where(IsForEvents).ToList() is [_, ..] own)
        {
            policy = new([.. policy.Requirements, new EventRequirement(own, byEvent)], policy.AuthenticationSchemes);
        }

        return await _inner.AuthorizeAsync(policy, authenticationResult, context, resource);
    }

    private static bool IsForEvents(IAuthorizationHandler handler)
    {
        var type = handler.GetType();
        while (type is not null
            && !(type.IsGenericType && type.GetGenericTypeDefinition() == typeof(AuthorizationHandler<,>)))
        {
            type = type.BaseType;
        }

        return type?.GenericTypeArguments[1] == typeof(Event);
    }

    /// <summary>Runs the event's handlers. It is a requirement, so the policy fails if it is never run.</summary>
    private sealed class EventRequirement(List<IAuthorizationHandler> handlers, AuthorizationHandlerContext byEvent)
        : IAuthorizationRequirement, IAuthorizationHandler
    {
        public async Task HandleAsync(AuthorizationHandlerContext context)
        {
            foreach (var handler in handlers)
            {
                await handler.HandleAsync(byEvent);
            }

            byEvent.Requirements.Except(byEvent.PendingRequirements).Append(this).ToList().ForEach(context.Succeed);
            byEvent.FailureReasons.ToList().ForEach(context.Fail);
            if (byEvent.HasFailed)
            {
                context.Fail();
            }
        }
    }
}
