using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>Services, some of which are replaced for the ASP.NET Core code that is given them.</summary>
/// <param name="inner">The real services.</param>
/// <param name="replace">Gives the replacement for a type, or null for the real one.</param>
internal sealed class ServiceOverrides(IServiceProvider inner, Func<Type, object?> replace) : IKeyedServiceProvider
{
    private IServiceProvider Inner => inner;

    private IKeyedServiceProvider Keyed => inner as IKeyedServiceProvider
        ?? throw new InvalidOperationException("This service provider does not support keyed services.");

    public static IServiceProvider? Real(IServiceProvider? services) =>
        services is ServiceOverrides overrides ? Real(overrides.Inner) : services;

    public object? GetService(Type serviceType) => replace(serviceType) ?? inner.GetService(serviceType);

    public object? GetKeyedService(Type serviceType, object? serviceKey) =>
        Keyed.GetKeyedService(serviceType, serviceKey);

    public object GetRequiredKeyedService(Type serviceType, object? serviceKey) =>
        Keyed.GetRequiredKeyedService(serviceType, serviceKey);
}
